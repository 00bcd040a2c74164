import { getSystemErrorMap } from 'node:util';
import { messageOf, UserError } from '../base/errors.js';

/** Node's own message has the error's code and repeats the path. zlib's errors have numbers too, but no `syscall`. */
export function fileError(action: 'read' | 'write', path: string, error: unknown): UserError {
  const { syscall, errno = 0 } = error as NodeJS.ErrnoException;
  const known = syscall === undefined ? undefined : getSystemErrorMap().get(errno);
  return new UserError(`cannot ${action} ${path}: ${known?.[1] ?? messageOf(error)}`);
}
