/** The output of `sr6 decode --json`. */
import { escapeJson } from '../../base/text.js';
import { nlriToJson, tlvsToJson, toJson } from '../../wire/json.js';
import type { Update } from '../../wire/message.js';
import { describeNotification } from '../../wire/notification.js';
import type { Decoded, Route } from './message.js';

function routeToJson(route: Route): unknown {
  if (route.kind === 'malformed' || route.kind === 'unicast' || route.kind === 'opaque') return toJson(route);
  return nlriToJson(route);
}

function updateToJson(update: Update, { reach, unreach, linkState, faults }: Decoded): object {
  const unreadable = linkState.length === 0 && update.linkState !== undefined && update.linkState.length > 0;
  return {
    type: update.type,
    endOfRib: update.endOfRib,
    path: toJson(update.path),
    reachFamily: update.reach?.family,
    nextHop: update.reach?.nextHop,
    reach: reach.map(routeToJson),
    unreachFamily: update.unreach?.family,
    unreach: unreach.map(routeToJson),
    linkState: tlvsToJson(linkState),
    linkStateBytes: unreadable ? toJson(update.linkState) : undefined,
    announced: update.announced,
    withdrawn: update.withdrawn,
    faults: faults.length === 0 ? undefined : faults,
  };
}

function decodedToJson(decoded: Decoded): object {
  const { message } = decoded;
  if (message === undefined) return { type: 'error', error: decoded.faults[0] };
  if (message.type === 'update') return updateToJson(message, decoded);
  const description = message.type === 'notification' ? describeNotification(message) : undefined;
  return { ...(toJson(message) as object), description };
}

/** One line, all ASCII. */
export function formatJson(decoded: Decoded): string {
  return escapeJson(JSON.stringify({ ...decoded.place, ...decodedToJson(decoded) }));
}
