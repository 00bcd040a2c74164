import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { temporaryDirectory } from './agent.js';
import { eventually, type Namespace } from './namespace.js';

/** Runs zebra and one more daemon until the test ends. `ask` takes a command that answers in JSON. */
export async function startFrr(namespace: Namespace, mainConfig: string, main = 'bgpd') {
  const directory = temporaryDirectory();
  execFileSync('chown', ['frr:frr', directory]);
  for (const [daemon, config] of [
    ['zebra', ''],
    [main, mainConfig],
  ]) {
    const file = (extension: string) => join(directory, `${daemon}.${extension}`);
    writeFileSync(file('conf'), config);
    const files = ['-f', file('conf'), '-i', file('pid')];
    const sockets = ['-P', '0', '-z', join(directory, 'zserv'), '--vty_socket', directory];
    if (daemon === 'bfdd') sockets.push('--bfdctl', file('sock'));
    const child = namespace.spawn(`/usr/lib/frr/${daemon}`, ...files, ...sockets);
    const exit = once(child, 'exit');
    // Given the chance, FRR removes its own temporary files.
    onTestFinished(async () => void (child.kill() && (await exit)));
    await eventually(() => expect(existsSync(file('vty'))).toBe(true));
  }
  const vtysh = (...commands: string[]) =>
    namespace.run('vtysh', '--vty_socket', directory, ...commands.flatMap((command) => ['-c', command]));
  return {
    ask: (command: string) => JSON.parse(vtysh(command)),
    configure: (...commands: string[]) => vtysh('configure terminal', ...commands),
  };
}
