import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { encodeMessage } from '../../../../src/wire/message.js';
import { SR6 } from '../../../support/agent.js';
import { eventually, Namespace } from '../../../support/namespace.js';

const SIZES = Array.from({ length: 30 }, (_, index) => 21 + ((index * 997) % 4000));
const STREAM = Buffer.concat(
  SIZES.map((size) =>
    encodeMessage({ type: 'notification', code: 6, subcode: 9, data: Buffer.alloc(size - 21, 1) }),
  ),
);

function decode(input: Buffer) {
  const { status, stdout, stderr } = spawnSync(SR6[0], [SR6[1], 'decode', '--json'], {
    input,
    encoding: 'utf8',
  });
  return {
    status,
    stderr,
    rows: stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line)),
  };
}

test("tcpdump's capture of messages that span segments is read as tshark reads it, in every format", async () => {
  const directory = mkdtempSync(join(tmpdir(), 'sr6t-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const namespace = new Namespace();
  namespace.ip('link set lo up mtu 1280 gso_max_segs 1');
  const tcpdump = namespace.spawn(
    ...'tcpdump -U --immediate-mode -s 1400 -c 1000 -i any -w - tcp'.split(' '),
  );
  let [pcap, notices] = [Buffer.alloc(0), ''];
  tcpdump.stdout!.on('data', (chunk) => (pcap = Buffer.concat([pcap, chunk])));
  tcpdump.stderr!.on('data', (text) => (notices += text));
  await eventually(() => expect(notices).toContain('listening on'));

  namespace.enter();
  const server = createServer((socket) => socket.resume()).listen(179, '::1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const last = Buffer.from('the last words');
  const farewell = encodeMessage({ type: 'notification', code: 6, subcode: 9, data: last });
  await once(
    connect(179, '::1')
      .resume()
      .end(Buffer.concat([STREAM, farewell])),
    'close',
  );
  await eventually(() => expect(pcap.includes(last.subarray(-4))).toBe(true));
  tcpdump.kill();
  await once(tcpdump, 'close');

  const [first, second] = [join(directory, 'a.pcap'), join(directory, 'b.pcapng')];
  writeFileSync(first, pcap);
  execFileSync('editcap', ['-F', 'pcapng', first, second]);
  const fields = '-Y bgp -T fields -e frame.number -e frame.time_epoch -e tcp.srcport -e bgp.length'.split(
    ' ',
  );
  const seen = execFileSync('tshark', ['-r', first, ...fields], { encoding: 'utf8', stdio: 'pipe' })
    .trim()
    .split('\n')
    .map((line) => line.split('\t'))
    .flatMap(([frame, time, port, lengths]) =>
      lengths.split(',').map((length) => ({
        frame: Number(frame),
        time: expect.toSatisfy((iso) => Math.abs(Date.parse(iso) - 1000 * Number(time)) < 2),
        from: `[::1]:${port}`,
        to: '[::1]:179',
        data: expect.toSatisfy((hex) => hex.length === 2 * (Number(length) - 21)),
      })),
    );
  expect(seen).toHaveLength(SIZES.length + 1);
  for (const file of [pcap, gzipSync(readFileSync(second))])
    expect(decode(file)).toMatchObject({ status: 0, stderr: '', rows: seen });

  const cut = decode(pcap.subarray(0, pcap.indexOf(last.subarray(-4))));
  expect(cut).toMatchObject({ status: 1, stderr: expect.stringContaining('ends in the middle of a record') });
  expect(cut.rows.length).toBeGreaterThanOrEqual(SIZES.length - 2);
});
