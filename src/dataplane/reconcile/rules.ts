/** Our routing rules: those with our protocol, and with the priority and the shape of a kind that we write. */
import { hasCode } from '../../base/errors.js';
import type { IpFamily } from '../../base/ip.js';
import { commit, type Change, type Netlink } from '../../linux/netlink/client.js';
import type { Refusal } from '../../linux/netlink/message.js';
import { createRule, deleteRule, listRules, type Rule } from '../../linux/netlink/rule.js';
import type { OwnedEntries } from './ownership.js';

export interface RuleKind {
  readonly family: IpFamily;
  readonly priority: number;
  readonly inverted?: true;
  readonly hasShape: (rule: Rule) => boolean;
}

export interface RuleFault extends Refusal {
  readonly rule: Rule;
  readonly request: 'add' | 'delete';
}

function keyOf({ protocol, interface: name, destination, mark, action }: Rule): string {
  // The kernel lists a rule for the default prefix as one without a destination.
  const to = destination?.endsWith('/0') ? undefined : destination;
  const target = typeof action === 'string' ? [action] : Object.entries(action).flat();
  return [protocol, name, to, mark?.value, mark?.mask, ...target].join(' ');
}

export async function listOwnRules(netlink: Netlink, owned: OwnedEntries, kind: RuleKind): Promise<Rule[]> {
  try {
    return (await listRules(netlink, kind.family)).filter(
      (rule) =>
        owned.hasProtocol(rule.protocol) &&
        rule.priority === kind.priority &&
        rule.inverted === kind.inverted &&
        kind.hasShape(rule),
    );
  } catch (error) {
    // The kernel was built without rules.
    if (hasCode(error, 'EOPNOTSUPP') || hasCode(error, 'EAFNOSUPPORT')) return [];
    throw error;
  }
}

/**
 * Replaces our rules of this kind. New rules are added before old ones are deleted, so a change of protocol leaves no
 * gap.
 */
export async function setRules(
  netlink: Netlink,
  owned: OwnedEntries,
  kind: RuleKind,
  rules: readonly Omit<Rule, 'family' | 'priority' | 'inverted'>[],
): Promise<RuleFault[]> {
  const wanted = rules.map((rule) => ({
    ...rule,
    family: kind.family,
    priority: kind.priority,
    inverted: kind.inverted,
  }));
  const present = await listOwnRules(netlink, owned, kind);
  const [wantedKeys, presentKeys] = [new Set(wanted.map(keyOf)), new Set(present.map(keyOf))];
  const faults: RuleFault[] = [];
  const change = (request: RuleFault['request'], rule: Rule): Change => ({
    request: request === 'add' ? createRule(rule) : deleteRule(rule),
    ignoredError: request === 'add' ? 'EEXIST' : 'ENOENT',
    onDone: () => undefined,
    onRefused: (refusal) => faults.push({ ...refusal, rule, request }),
  });
  await commit(netlink, [
    ...wanted.filter((rule) => !presentKeys.has(keyOf(rule))).map((rule) => change('add', rule)),
    ...present.filter((rule) => !wantedKeys.has(keyOf(rule))).map((rule) => change('delete', rule)),
  ]);
  return faults;
}
