/** Calls into C: the library that is built from native/, and libc. */
import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { resolve } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import koffi from 'koffi';
import { messageOf, UserError } from '../base/errors.js';
import { builtFile } from '../base/installation.js';

type Library = ReturnType<typeof koffi.load>;

/** Where an ELF header has e_machine. */
const MACHINE_OFFSET = 18;

let library: Library | undefined;

export class NativeLibraryError extends UserError {
  constructor(
    readonly fault: string,
    /** Otherwise the remedy is to build the library again. */
    readonly lacksLibbpf = false,
  ) {
    const remedy = lacksLibbpf
      ? 'install the package libbpf1 (libbpf on Fedora)'
      : `install make, gcc and libbpf-dev, and run "make -C ${resolve(builtFile('..'))} -B native"`;
    super(`${fault}\n${remedy}`);
  }
}

function machineOf(path: string): number {
  const [fd, machine] = [openSync(path, 'r'), Buffer.alloc(2)];
  readSync(fd, machine, 0, machine.length, MACHINE_OFFSET);
  closeSync(fd);
  return machine.readUInt16LE();
}

function diagnose(path: string, reason: string): NativeLibraryError {
  if (!existsSync(path)) return new NativeLibraryError(`${path} is missing`);
  // The loader reports this as a missing file.
  if (machineOf(path) !== machineOf(process.execPath))
    return new NativeLibraryError(`${path} was not built for this architecture, ${process.arch}`);
  return new NativeLibraryError(
    `cannot load ${path} (${reason})`,
    /libbpf\.so[.\d]*: cannot open/.test(reason),
  );
}

/** The C library built from native/. It is loaded on first use, so that unprivileged commands do without. */
export function nativeLibrary(): Library {
  const path = builtFile('native/libsr6.so');
  try {
    return (library ??= koffi.load(path));
  } catch (error) {
    throw diagnose(path, messageOf(error));
  }
}

type NativeFunction = (...values: (number | string | ArrayBufferView | null)[]) => unknown;

/** Declares functions of the native library by their C prototypes. They are bound on first use. */
export function nativeFunctions<Name extends string>(
  prototypes: Record<Name, string>,
): () => Record<Name, NativeFunction> {
  let bound: Record<Name, NativeFunction> | undefined;
  const bind = ([name, prototype]: [string, string]): [string, NativeFunction] => [
    name,
    nativeLibrary().func(prototype),
  ];
  return () =>
    (bound ??= Object.fromEntries(Object.entries<string>(prototypes).map(bind)) as Record<
      Name,
      NativeFunction
    >);
}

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

/** Unlike `nativeLibrary`, it is there even if nothing has been built. */
export const libc = koffi.load('libc.so.6');

/** The result of a call into libc, which gives a failure as -1 and sets errno. */
export function checkedLibc(result: unknown): number {
  return checked(Number(result) < 0 ? -koffi.errno() : result);
}
