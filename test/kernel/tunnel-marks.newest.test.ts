import { test } from 'vitest';
import { expectAggregatesWithoutTunnelMarks } from '../support/tunnel-marks.js';

test(
  'a kernel that cannot take a tunnel’s declaration back sends no aggregate with one',
  expectAggregatesWithoutTunnelMarks,
);
