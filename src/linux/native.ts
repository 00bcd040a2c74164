import koffi from 'koffi';
import { builtFile } from '../base/built-file.js';
import { messageOf, UserError } from '../base/errors.js';

type Library = ReturnType<typeof koffi.load>;

let library: Library | undefined;

/** The C library built from native/. It is loaded on first use, so that unprivileged commands do without. */
export function nativeLibrary(): Library {
  const path = builtFile('native/libsr6.so');
  try {
    return (library ??= koffi.load(path));
  } catch (error) {
    throw new UserError(`cannot load ${path} (${messageOf(error)}); install libbpf and run "npm run build"`);
  }
}
