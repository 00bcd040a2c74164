import { release } from 'node:os';

/**
 * False in the older of two guests. Put `if (isNewestKernel)` around a test that would prove nothing more there;
 * name a whole file of them `*.newest.test.ts`.
 */
export const isNewestKernel = !process.env.SR6_OLDER_KERNEL;

/** Whether the running kernel is a version such as "6.12", or later. */
export function kernelIsAtLeast(version) {
  return release().localeCompare(version, 'en', { numeric: true }) >= 0;
}
