import { getSystemErrorMap } from 'node:util';
import koffi from 'koffi';

export class SocketError extends Error {
  /** Such as EADDRINUSE. */
  readonly code: string;

  constructor(negativeErrno: number) {
    const [code, text] = getSystemErrorMap().get(negativeErrno) ?? ['UNKNOWN', `error ${-negativeErrno}`];
    super(text);
    this.code = code;
  }
}

/** The result of a call into native/socket_*.c, which gives a failure as a negative errno. */
export function checked(result: unknown): number {
  const value = Number(result);
  if (value < 0) throw new SocketError(value);
  return value;
}

/**
 * Runs `ready` on each turn of the event loop in which the descriptor is ready, or has an error. Call the
 * returned function before closing the descriptor.
 */
export function watchSocket(fd: number, event: 'readable' | 'writable', ready: () => void): () => void {
  let pending: NodeJS.Immediate | undefined;
  // koffi calls back outside Node's callback scope, where promises would stall and exceptions be lost.
  const handle = koffi.node.poll(fd, { [event]: true }, () => {
    pending ??= setImmediate(() => {
      pending = undefined;
      ready();
    });
  });
  return () => {
    clearImmediate(pending);
    handle.close();
  };
}
