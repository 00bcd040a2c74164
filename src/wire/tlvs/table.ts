import { ATTRIBUTE_ROWS } from './attributes.js';
import { DESCRIPTOR_ROWS } from './descriptors.js';
import { FLEX_ALGO_ROWS } from './flex-algo.js';
import { SR_MPLS_ROWS } from './sr-mpls.js';
import { SRV6_ROWS } from './srv6.js';
import { TRAFFIC_ENGINEERING_ROWS } from './traffic-engineering.js';

/** Every TLV that sr6 knows, by name. BGP-LS has one space of code points for all levels of nesting. */
export const TLV_TABLE = {
  ...DESCRIPTOR_ROWS,
  ...ATTRIBUTE_ROWS,
  ...SRV6_ROWS,
  ...SR_MPLS_ROWS,
  ...TRAFFIC_ENGINEERING_ROWS,
  ...FLEX_ALGO_ROWS,
};
