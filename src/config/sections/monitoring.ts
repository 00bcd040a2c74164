import * as z from 'zod';
import { familyOf, parseAddress } from '../../base/ip.js';
import type { MonitoringConfig } from '../config.js';
import { parseUnicast, scalar } from '../values.js';

const LISTEN = /^(?:([\d.]+):|\[([\da-fA-F.]*:[\da-fA-F:.]*)\]:)?(\d{1,5})$/;
const EVERY_ADDRESS = { ipv4: '0.0.0.0', ipv6: '::' };

const listen = scalar(
  'a port, or an address and a port such as 127.0.0.1:9180 or "[::1]:9180"',
  (input) => {
    if (typeof input !== 'string' && typeof input !== 'number') return undefined;
    const [, ipv4, ipv6, digits] = LISTEN.exec(String(input)) ?? [];
    const [address, port] = [parseAddress(ipv4 ?? ipv6 ?? '127.0.0.1'), Number(digits)];
    const isLocal = address && (address === EVERY_ADDRESS[familyOf(address)] || parseUnicast(address));
    return isLocal && port >= 1 && port <= 65_535 ? { address, port } : undefined;
  },
  {
    anyOf: [
      { type: 'integer', minimum: 1, maximum: 65_535 },
      { type: 'string', pattern: LISTEN.source },
    ],
  },
);

export const monitoringSchema: z.ZodType<MonitoringConfig | undefined> = z
  .strictObject({ listen })
  .optional();
