/** What a check reports, and the shell commands that its fixes are made of. */
export type Finding =
  /** `unchecked` says what could not be found out, and why. */
  | { readonly level: 'ok' | 'note' | 'unchecked'; readonly message: string; readonly fix?: undefined }
  /** With a problem, the agent fails to start or to forward. `fix` is shell commands, to be run as root. */
  | { readonly level: 'warning' | 'problem'; readonly message: string; readonly fix: readonly string[] };

export type Fault = (message: string, ...fix: [string, ...string[]]) => Finding;

export const ok = (message: string): Finding => ({ level: 'ok', message });
export const note = (message: string): Finding => ({ level: 'note', message });
export const unchecked = (message: string): Finding => ({ level: 'unchecked', message });
export const warning: Fault = (message, ...fix) => ({ level: 'warning', message, fix });
export const problem: Fault = (message, ...fix) => ({ level: 'problem', message, fix });

export function orElse(findings: Finding[], allWell: string): Finding[] {
  return findings.length > 0 ? findings : [ok(allWell)];
}

import { existsSync, readFileSync, statSync } from 'node:fs';
import { sysctlName } from '../../linux/sysctl.js';

const PACKAGES = {
  libbpf: { apt: 'libbpf1', dnf: 'libbpf' },
  nativeTools: { apt: 'make gcc libc6-dev libbpf-dev', dnf: 'make gcc glibc-devel libbpf-devel' },
  clang: { apt: 'clang', dnf: 'clang' },
  kernel: { apt: 'linux-image-generic', dnf: 'kernel' },
};

/** Interfaces and files may have any name, so every word of a command is quoted where needed. */
function quote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export function command(...words: readonly (string | number)[]): string {
  return words.map((word) => quote(String(word))).join(' ');
}

export function setSysctl(path: string, value: number): string {
  return command('sysctl', '-w', `${sysctlName(path)}=${value}`);
}

export function install(what: keyof typeof PACKAGES): string {
  const { apt, dnf } = PACKAGES[what];
  return existsSync('/usr/bin/dnf') ? `dnf install ${dnf}` : `apt-get install ${apt}`;
}

export function chooseAutoDataplane(file: string): string {
  return command('sed', '-i', '-E', String.raw`s/(dataplane\W+)(kernel|ebpf)/\1auto/I`, file);
}

/** Undefined unless the file has a `kernel` section laid out as `sr6 init` writes it. */
export function setKernelKey(
  file: string | undefined,
  key: string,
  value: number | boolean,
): string | undefined {
  if (file === undefined || !statSync(file, { throwIfNoEntry: false })?.isFile()) return undefined;
  if (!/^kernel:\n(?: *#.*\n)* {2}\w/m.test(readFileSync(file, 'utf8'))) return undefined;
  const [removal, addition] = [
    `/^kernel:/,/^[^ #]/{/^  ${key}:/d}`,
    String.raw`s/^kernel:$/&\n  ${key}: ${value}/`,
  ];
  return command('sed', '-i', '-e', removal, '-e', addition, file);
}

/** The key is `hook`, or one of `ebpf.interfaces`. */
export function chooseAutoHook(file: string, key: string): string {
  const literal = key.replace(/[.*+?[\](){}|\\^$]/g, '\\$&');
  return command('sed', '-i', '-E', String.raw`s/((^|[{, "'])${literal}\W+)xdp(-generic)?/\1auto/I`, file);
}

export function renameInterface(file: string, from: string, to: string): string {
  const pattern = from.replace(/[.*[\\^$]/g, '\\$&');
  return command('sed', '-i', String.raw`s/\b${pattern}\b/${to.replace(/[&\\]/g, '\\$&')}/g`, file);
}
