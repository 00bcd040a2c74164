import { defineConfig } from 'vitest/config';

// Vitest is the runner for its clean-up after a failure, and for the test rigs. One benchmark runs at a time.
export default defineConfig({
  test: {
    include: ['bench/*.bench.ts'],
    globalSetup: 'bench/support/summary.ts',
    fileParallelism: false,
    testTimeout: 900_000,
    hookTimeout: 900_000,
  },
});
