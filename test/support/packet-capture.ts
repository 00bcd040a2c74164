import { expect, onTestFinished } from 'vitest';
import { eventually, type Namespace } from './namespace.js';

/** Starts tcpdump, until the test ends. The function that it returns gives what tcpdump has printed. */
export async function capture(namespace: Namespace, device: string, filter: string): Promise<() => string> {
  const flags = ['-n', '-l', '-t', '-v', '--immediate-mode', '-s', '2000', '-c', '1000'];
  const tcpdump = namespace.spawn('tcpdump', ...flags, '-i', device, filter);
  onTestFinished(() => void tcpdump.kill());
  let output = '';
  let status = '';
  tcpdump.stdout!.on('data', (data) => (output += data));
  tcpdump.stderr!.on('data', (data) => (status += data));
  await eventually(() => expect(status).toContain('listening on'));
  return () => output;
}
