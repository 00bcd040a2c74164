import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { builtFile } from '../../base/built-file.js';
import { messageOf } from '../../base/errors.js';
import { bpfLibrary } from '../../linux/bpf/library.js';
import { command, install } from '../commands.js';
import { ok, problem, warning, type Finding } from '../finding.js';
import { FORWARDING_OBJECT } from '../probes.js';
import type { Survey } from '../survey.js';

const OBJECTS = [FORWARDING_OBJECT, builtFile('ebpf/redirect_errors.bpf.o')];

function make(...words: string[]): string {
  return command('make', '-C', resolve(builtFile('..')), ...words);
}

function checkLibrary(): Finding {
  try {
    return ok(`the native library, with libbpf ${bpfLibrary().version()}`);
  } catch (error) {
    const [reason = ''] = messageOf(error).split('; ');
    return problem(reason, reason.includes('libbpf.so') ? install('libbpf') : make('-B', 'native'));
  }
}

export function checkInstallation({ mode, uses }: Survey): Finding[] {
  if (mode === 'kernel') return [checkLibrary()];
  const missing = OBJECTS.filter((path) => !existsSync(path));
  if (missing.length === 0) return [checkLibrary(), ok('the eBPF objects')];
  const fault = missing.includes(FORWARDING_OBJECT) && !uses.kernel ? problem : warning;
  const names = missing.map((path) => basename(path)).join(' and ');
  return [checkLibrary(), fault(`${builtFile('ebpf')} lacks ${names}`, make('ebpf'))];
}
