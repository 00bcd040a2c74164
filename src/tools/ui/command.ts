import { isIP } from 'node:net';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { SocketAddress } from '../../base/ip.js';
import { examples, socketOption } from '../../cli/common/options.js';
import { socketAddress } from '../../management/api/protocol.js';
import { hostOf, isLoopback } from './hosts.js';

interface Options {
  readonly socket: string;
  readonly listen: SocketAddress;
  readonly allowHost?: string[];
  readonly json?: boolean;
}

const LOOPBACK = '127.0.0.1';
const DEFAULT_LISTEN = `${LOOPBACK}:8606`;

function parseListen(text: string): SocketAddress {
  const [, bracketed, plain, port] = /^(?:(?:\[(.+)\]|([^:]+)):)?(\d+)$/.exec(text) ?? [];
  const address = bracketed ?? (plain === undefined || plain === 'localhost' ? LOOPBACK : plain);
  if (port === undefined || Number(port) > 65_535 || isIP(address) === 0) {
    throw new InvalidArgumentError(
      `Expected a port, or an address and a port, as in ${DEFAULT_LISTEN} or [::1]:0.`,
    );
  }
  return { address, port: Number(port) };
}

function addHost(text: string, names: readonly string[] = []): string[] {
  const name = hostOf(text);
  if (name === undefined) throw new InvalidArgumentError('Expected a host name, as in map.example.net.');
  return [...names, name];
}

async function serve({ socket, listen, allowHost = [], json }: Options): Promise<void> {
  const [{ Feed }, { readAgent }, { loadAssets, serveMap }] = await Promise.all([
    import('./feed.js'),
    import('./reading.js'),
    import('./server.js'),
  ]);
  const path = socketAddress(socket);
  const feed = new Feed({
    read: () => readAgent(path),
    onTrouble: (trouble) => {
      console.error(trouble === undefined ? 'sr6: the agent answers again' : `sr6: waiting: ${trouble}`);
    },
  });
  const { url } = await serveMap({
    ...listen,
    names: allowHost,
    assets: loadAssets(),
    snapshot: () => feed.snapshot(),
  });
  console.log(json ? JSON.stringify({ url }) : `The map is at ${url}`);
  if (!isLoopback(listen.address)) {
    console.error(
      `sr6: warning: ${listen.address} is not loopback, and the map has no login: whoever reaches the port sees the whole fabric`,
    );
  }
  // A wrong socket is reported now, rather than when a page is opened.
  await feed.snapshot();
}

export function register(program: Command): void {
  program
    .command('ui')
    .description('serve a read-only live map of the fabric to a browser')
    .addOption(socketOption())
    .addOption(
      new Option('--listen <address:port>', 'where to serve it; port 0 takes any free one')
        .argParser(parseListen)
        .default(parseListen(DEFAULT_LISTEN), DEFAULT_LISTEN),
    )
    .option(
      '--allow-host <name>',
      'answer to this name, besides localhost and addresses (repeatable)',
      addHost,
    )
    .option('--json', 'print the URL as JSON')
    .addHelpText(
      'after',
      examples(
        ['sr6 ui', "this host's agent"],
        ['sr6 ui --socket /run/sr6-lab/default/nodes/leaf1/agent.sock', 'a router of a lab'],
        ['sr6 ui --listen [::]:8606 --allow-host r1.example.net', 'for other hosts too'],
      ),
    )
    .action(serve);
}
