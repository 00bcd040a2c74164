/** `sr6/paths`: from BGP-LS to a topology, and from that to constrained paths and their segments. */
export { Fabric } from './fabric.js';
export type * from './types.js';
