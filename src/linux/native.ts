import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { resolve } from 'node:path';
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
