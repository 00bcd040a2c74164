import { readdirSync } from 'node:fs';
import koffi from 'koffi';
import { Protocol, RawNetlinkSocket } from 'netlink';

const SOL_SOCKET = 1;
const SO_RCVBUFFORCE = 33;
const AF_NETLINK = 16;
const SOL_NETLINK = 270;
const NETLINK_CAP_ACK = 10;
const NETLINK_EXT_ACK = 11;
const NETLINK_GET_STRICT_CHK = 12;
const SOCKADDR_NL_SIZE = 12;

const libc = koffi.load('libc.so.6');
const getsockname = libc.func('int getsockname(int fd, void *address, void *length)') as (
  fd: number,
  address: Buffer,
  length: Uint32Array,
) => number;
const setsockopt = libc.func('int setsockopt(int fd, int level, int name, void *value, int length)') as (
  fd: number,
  level: number,
  name: number,
  value: Int32Array,
  length: number,
) => number;

function setOption(fd: number, level: number, name: number, value: number): boolean {
  return setsockopt(fd, level, name, Int32Array.of(value), 4) === 0;
}

/** The package hides its descriptor, and lacks the options that we need. A socket's port gives it away. */
function descriptorOf(socket: RawNetlinkSocket): number {
  const { port } = socket.address();
  const address = Buffer.alloc(SOCKADDR_NL_SIZE);
  for (const fd of readdirSync('/proc/self/fd').map(Number)) {
    if (getsockname(fd, address, Uint32Array.of(address.length)) !== 0) continue;
    if (address.readUInt16LE(0) === AF_NETLINK && address.readUInt32LE(4) === port) return fd;
  }
  throw new Error('the netlink socket is missing from /proc/self/fd');
}

/** An rtnetlink socket whose errors carry the kernel's own words, and whose dumps the kernel filters. */
export function openRouteSocket(receiveBufferSize: number): RawNetlinkSocket {
  const socket = new RawNetlinkSocket(Protocol.ROUTE);
  try {
    const fd = descriptorOf(socket);
    for (const option of [NETLINK_CAP_ACK, NETLINK_EXT_ACK, NETLINK_GET_STRICT_CHK]) {
      if (!setOption(fd, SOL_NETLINK, option, 1))
        throw new Error(`this kernel lacks netlink option ${option}`);
    }
    // Only the host's own root may exceed net.core.rmem_max.
    if (!setOption(fd, SOL_SOCKET, SO_RCVBUFFORCE, receiveBufferSize)) {
      socket.setRecvBufferSize(receiveBufferSize);
    }
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** The package's native code may touch a socket again after a callback, so it is never closed inside one. */
export function closeSocket(socket: RawNetlinkSocket): void {
  socket.removeAllListeners('message');
  setImmediate(() => {
    socket.close();
  });
}
