/** Which of the host's routes are sr6's, judged without its configuration or its state. */
import { DEFAULT_KERNEL } from '../../config/sections/dataplane.js';
import { OWN_DEVICES } from '../../dataplane/host/device-names.js';
import { isOurNextHopId } from '../../dataplane/reconcile/ownership.js';
import type { Link } from '../../linux/netlink/link.js';
import type { RouteClass } from '../../linux/netlink/route-survey.js';

/** Felix's `DefaultRouteProto`. */
const CALICO_PROTOCOL = 80;
const CALICO_DEVICE = /^(cali[0-9a-f]{8,}|.+\.(calico|cali))$/;

export interface OwnedRoutes extends RouteClass {
  /** Some of them lead to one of sr6's devices or next hops. */
  readonly marked: boolean;
  /** They are marked, or have sr6's default metric. */
  readonly own: boolean;
}

/** A steered prefix also has a route at the metric below. */
export function belongsToMetric(routes: RouteClass, metric: number): boolean {
  return routes.metric === metric || routes.metric === metric - 1;
}

export function findOwners(classes: readonly RouteClass[], links: readonly Link[]): OwnedRoutes[] {
  const devices = links.filter(({ name }) => OWN_DEVICES.includes(name));
  const signed = classes.filter(
    ({ interfaces, nextHopIds }) =>
      devices.some(({ index }) => interfaces.has(index)) || [...nextHopIds].some(isOurNextHopId),
  );
  return classes.map((routes) => {
    const marked = signed.some(
      ({ protocol, metric }) => protocol === routes.protocol && Math.abs(metric - routes.metric) <= 1,
    );
    return { ...routes, marked, own: marked || belongsToMetric(routes, DEFAULT_KERNEL.metric) };
  });
}

export function isCalicoDevice({ name }: Link): boolean {
  return CALICO_DEVICE.test(name);
}

/** What shows that another program writes routes of this protocol. Undefined if nothing does. */
export function protocolConflict(
  protocol: number,
  routes: readonly OwnedRoutes[],
  links: readonly Link[],
): string | undefined {
  const device = protocol === CALICO_PROTOCOL ? links.find(isCalicoDevice) : undefined;
  if (device)
    return `Calico, whose device ${device.name} is here, writes its routes with protocol ${protocol}`;
  const foreign = routes.find((each) => each.protocol === protocol && !each.own);
  return foreign && `another program's routes have protocol ${protocol}, such as ${foreign.example}`;
}

/** The default, or else the next that nobody else uses here. */
export function freeProtocol(routes: readonly OwnedRoutes[], links: readonly Link[]): number {
  let protocol = DEFAULT_KERNEL.protocol;
  while (protocolConflict(protocol, routes, links) !== undefined) protocol++;
  return protocol;
}
