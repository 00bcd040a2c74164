import { existsSync } from 'node:fs';
import { basename, delimiter, join, resolve } from 'node:path';
import { builtFile } from '../../../base/installation.js';
import { FORWARDING_OBJECT } from '../../../dataplane/ebpf/programs.js';
import { bpfLibrary } from '../../../linux/bpf/library.js';
import { NativeLibraryError } from '../../../linux/native.js';
import { command, install, ok, problem, warning, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

const OBJECTS = [FORWARDING_OBJECT, builtFile('ebpf/redirect_errors.bpf.o')];

function isOnPath(program: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((directory) => existsSync(join(directory, program)));
}

/** The package carries its C sources. The tools that this host lacks are installed first. */
function rebuild(target: 'native' | 'ebpf'): [string, ...string[]] {
  const hasTools = isOnPath('make') && isOnPath('cc') && existsSync('/usr/include/bpf/libbpf.h');
  const fix: [string, ...string[]] = [
    command('make', '-C', resolve(builtFile('..')), ...(target === 'native' ? ['-B'] : []), target),
  ];
  if (target === 'ebpf' && !isOnPath('clang')) fix.unshift(install('clang'));
  if (!hasTools) fix.unshift(install('nativeTools'));
  return fix;
}

function checkLibrary(): Finding {
  try {
    return ok(`the native library, with libbpf ${bpfLibrary().version()}`);
  } catch (error) {
    if (!(error instanceof NativeLibraryError)) throw error;
    return error.lacksLibbpf
      ? problem(error.fault, install('libbpf'))
      : problem(error.fault, ...rebuild('native'));
  }
}

export function checkInstallation({ mode, uses }: Survey): Finding[] {
  if (mode === 'kernel') return [checkLibrary()];
  const missing = OBJECTS.filter((path) => !existsSync(path));
  if (missing.length === 0) return [checkLibrary(), ok('the eBPF objects')];
  const fault = missing.includes(FORWARDING_OBJECT) && !uses.kernel ? problem : warning;
  const names = missing.map((path) => basename(path)).join(' and ');
  return [checkLibrary(), fault(`${builtFile('ebpf')} lacks ${names}`, ...rebuild('ebpf'))];
}
