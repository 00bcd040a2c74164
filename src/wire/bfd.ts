/** BFD Control packets (RFC 5880 §4.1), without authentication. */

const VERSION = 1;
const LENGTH = 24;
const SHORTEST_AUTHENTICATED = 26;
const Flag = {
  poll: 0x20,
  final: 0x10,
  independent: 0x08,
  authenticated: 0x04,
  demand: 0x02,
  multipoint: 0x01,
};

/** In the order of their codes. */
const BFD_STATES = ['admin-down', 'down', 'init', 'up'] as const;
export type BfdState = (typeof BFD_STATES)[number];

export const Diagnostic = {
  none: 0,
  detectionTimeExpired: 1,
  neighborSignaledDown: 3,
  administrativelyDown: 7,
};

/** Intervals are in microseconds. */
export interface BfdPacket {
  readonly diagnostic: number;
  readonly state: BfdState;
  readonly poll: boolean;
  readonly final: boolean;
  readonly controlPlaneIndependent: boolean;
  readonly demand: boolean;
  readonly detectMult: number;
  readonly myDiscriminator: number;
  readonly yourDiscriminator: number;
  readonly desiredMinTx: number;
  readonly requiredMinRx: number;
  readonly requiredMinEchoRx: number;
}

export function encodeBfd(packet: BfdPacket): Buffer {
  const bytes = Buffer.alloc(LENGTH);
  bytes[0] = (VERSION << 5) | packet.diagnostic;
  bytes[1] =
    (BFD_STATES.indexOf(packet.state) << 6) |
    (packet.poll ? Flag.poll : 0) |
    (packet.final ? Flag.final : 0) |
    (packet.controlPlaneIndependent ? Flag.independent : 0) |
    (packet.demand ? Flag.demand : 0);
  bytes[2] = packet.detectMult;
  bytes[3] = LENGTH;
  bytes.writeUInt32BE(packet.myDiscriminator, 4);
  bytes.writeUInt32BE(packet.yourDiscriminator, 8);
  bytes.writeUInt32BE(packet.desiredMinTx, 12);
  bytes.writeUInt32BE(packet.requiredMinRx, 16);
  bytes.writeUInt32BE(packet.requiredMinEchoRx, 20);
  return bytes;
}

/** Applies the checks of RFC 5880 §6.8.6 and RFC 5881 §5 that need no session. A string says why to discard. */
export function decodeBfd(bytes: Buffer, hopLimit: number): BfdPacket | string {
  if (hopLimit !== 255) return `hop limit is ${hopLimit}, not 255`;
  if (bytes.length < LENGTH) return `shorter than ${LENGTH} octets`;
  const version = bytes.readUInt8(0) >> 5;
  const flags = bytes.readUInt8(1);
  const has = (flag: number): boolean => (flags & flag) !== 0;
  const length = bytes.readUInt8(3);
  const packet: BfdPacket = {
    diagnostic: bytes.readUInt8(0) & 0x1f,
    state: BFD_STATES[(flags >> 6) as 0 | 1 | 2 | 3],
    poll: has(Flag.poll),
    final: has(Flag.final),
    controlPlaneIndependent: has(Flag.independent),
    demand: has(Flag.demand),
    detectMult: bytes.readUInt8(2),
    myDiscriminator: bytes.readUInt32BE(4),
    yourDiscriminator: bytes.readUInt32BE(8),
    desiredMinTx: bytes.readUInt32BE(12),
    requiredMinRx: bytes.readUInt32BE(16),
    requiredMinEchoRx: bytes.readUInt32BE(20),
  };
  if (version !== VERSION) return `version is ${version}, not ${VERSION}`;
  if (length < (has(Flag.authenticated) ? SHORTEST_AUTHENTICATED : LENGTH)) return 'Length is too small';
  if (length > bytes.length) return 'Length overruns the datagram';
  if (packet.detectMult === 0) return 'Detect Mult is 0';
  if (has(Flag.multipoint)) return 'the Multipoint bit is set';
  if (packet.myDiscriminator === 0) return 'My Discriminator is 0';
  if (packet.yourDiscriminator === 0 && (packet.state === 'init' || packet.state === 'up')) {
    return `Your Discriminator is 0 in state ${packet.state}`;
  }
  return has(Flag.authenticated) ? 'authentication is not in use' : packet;
}
