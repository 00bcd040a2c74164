import { join } from 'node:path';

const root = process.env.SR6_SHARED;

/** Third-party vectors and topologies are not part of the project. SR6_SHARED names a folder that has them. */
export const hasShared = root !== undefined && root !== '';

export function sharedFile(name: string): string {
  return join(root ?? '', name);
}
