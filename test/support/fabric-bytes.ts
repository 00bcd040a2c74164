import { MessageStream } from '../../src/wire/message-stream.js';
import { Simulation } from './simulation.js';

/**
 * Simulated routers in a square: leaf1 reaches leaf2 through spine1 by metric, and through spine2 by delay.
 * `heard` gives the messages that a controller of leaf1 has got since the last call.
 */
export function squareWithController(family: 'bgp-ls' | 'bgp-ls-spf') {
  const simulation = new Simulation();
  const [leaf1, leaf2, spine1, spine2] = ['leaf1', 'leaf2', 'spine1', 'spine2'].map((name, index) =>
    simulation.addNode({ router: { name }, locators: [{ prefix: `fc00:0:${index + 1}::/48` }] }),
  );
  for (const leaf of [leaf1, leaf2]) {
    for (const [spine, metric, te] of [
      [spine1, 10, { delay: '5ms' }],
      [spine2, 20, { delay: '1ms', colors: [3] }],
    ] as const) {
      simulation.addLink(leaf, spine, { metrics: [metric, metric], settings: [{ te }, { te }] });
    }
  }

  const controller = simulation.addNode();
  simulation.network.addCable({ host: leaf1.host, name: 'oob' }, { host: controller.host, name: 'oob' });
  for (const [node, far] of [
    [leaf1, controller],
    [controller, leaf1],
  ]) {
    const session = { neighbor: far.loopback, asn: far.config.router.asn, 'local-address': node.loopback };
    const passive = node === leaf1;
    if (family === 'bgp-ls') node.config.controllers = [{ ...session, passive, export: ['fabric'] }];
    else node.config.sessions = [{ ...session, passive }];
  }
  const stream = new MessageStream(65_535);
  const add = leaf1.host.connections.add.bind(leaf1.host.connections);
  leaf1.host.connections.add = (connection) => {
    const write = connection.write.bind(connection);
    if (connection.remoteAddress === controller.loopback)
      connection.write = (bytes) => (stream.push(Buffer.from(bytes)), write(bytes));
    return add(connection);
  };
  simulation.start();

  const heard = () => {
    const messages = [];
    for (let message = stream.next(); message; message = stream.next()) messages.push(message);
    return messages;
  };
  return { simulation, leaf1, spine2, heard };
}
