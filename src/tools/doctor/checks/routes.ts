/** The agent knows its routes by their protocol and metric, and other programs know theirs by the protocol. */
import { DEFAULT_KERNEL } from '../../../config/sections/dataplane.js';
import { OWN_DEVICES } from '../../../dataplane/host/device-names.js';
import { readOwnershipFile } from '../../../dataplane/reconcile/ownership.js';
import { hasIdentity } from '../../../linux/netlink/route.js';
import { command, setKernelKey } from '../commands.js';
import { ok, problem, warning, type Finding } from '../finding.js';
import { belongsToMetric, freeProtocol, isCalicoDevice, signOfSharing } from '../route-owners.js';
import type { Survey } from '../survey.js';

export function checkRoutes({ config, file, agent, devices, routes, stateDir }: Survey): Finding[] {
  const { protocol, metric } = config?.kernel ?? routes.find(({ marked }) => marked) ?? DEFAULT_KERNEL;
  const known = agent?.dataplane ? [agent.dataplane] : readOwnershipFile(stateDir)?.identities;
  const hasRun = known
    ? hasIdentity({ protocol, metric }, known)
    : agent !== undefined || devices.some(({ name }) => OWN_DEVICES.includes(name));
  const calico = devices.filter(isCalicoDevice);
  const adopted = routes.filter((each) => each.protocol === protocol && belongsToMetric(each, metric));
  const clash = adopted.find(
    ({ marked, interfaces }) => !(marked || hasRun) || calico.some(({ index }) => interfaces.has(index)),
  );
  const free = freeProtocol(routes, devices);
  const fix = setKernelKey(file, 'protocol', free) ?? command('ip', 'route', 'show', 'protocol', protocol);
  if (clash && !clash.own) {
    const harm = `another program's routes, such as ${clash.example}, have protocol ${protocol} and metric ${clash.metric}`;
    return [
      problem(`${harm}, so the agent cannot tell its own from them; set kernel.protocol to ${free}`, fix),
    ];
  }
  const others = routes.filter((each) => !adopted.includes(each));
  const sign = signOfSharing(protocol, others, devices);
  if (sign !== undefined)
    return [
      warning(`${sign}; each may take the other's for its own, so set kernel.protocol to ${free}`, fix),
    ];
  return [ok(`no other program uses protocol ${protocol}`)];
}
