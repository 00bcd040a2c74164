import { defineConfig } from 'vitest/config';
import { guestPool } from '../scripts/vm/pool.js';

const IN_GUEST = ['bench/*.guest.bench.ts'];
const common = { fileParallelism: false, testTimeout: 900_000, hookTimeout: 900_000 };

// Vitest is the runner for its clean-up after a failure, and for the test rigs. One benchmark runs at a time.
export default defineConfig({
  test: {
    globalSetup: 'bench/support/summary.ts',
    projects: [
      { name: 'host', include: ['bench/*.bench.ts'], exclude: IN_GUEST },
      { name: 'guest', include: IN_GUEST, pool: guestPool('6.12') },
    ].map((project, groupOrder) => ({ test: { ...common, ...project, sequence: { groupOrder } } })),
  },
});
