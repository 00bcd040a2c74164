import * as z from 'zod';
import { UserError } from '../../base/errors.js';
import type { Address } from '../../base/ip.js';
import type { EdgeConfig } from '../../config/config.js';
import type { Dataplane } from '../../dataplane/dataplane.js';
import { decide } from './decision.js';
import { explanationOf, type Explanation } from './explanation.js';
import type { MatchSources } from './matches.js';
import { readTarget } from './target.js';

const explainQuestion = z.strictObject({ address: z.string() });

type Explainer = (address: Address) => Promise<Explanation>;

/** Follows the packet for as long as this router routes it under a new destination. */
async function follow(address: Address, explain: Explainer): Promise<Explanation> {
  const explanation = await explain(address);
  const { outcome, match, shiftedTo } = explanation;
  if (outcome === 'processed' && match?.kind === 'own-sid' && match.sid.behavior === 'End' && shiftedTo)
    return { ...explanation, next: await follow(shiftedTo, explain) };
  const lists = outcome === 'encapsulated' && match?.kind === 'policy' ? match.path?.lists : undefined;
  const outer = await Promise.all((lists ?? []).flatMap(({ segments }) => segments.slice(0, 1)).map(explain));
  return { ...explanation, next: outer.find(({ kernel }) => kernel.agreement !== 'agrees') };
}

/** A question that names no address is a UserError. */
export async function answerExplain(
  question: unknown,
  sources: MatchSources,
  dataplane: Pick<Dataplane, 'policyState' | 'inspect'>,
  edge: EdgeConfig,
): Promise<Explanation> {
  const { data } = explainQuestion.safeParse(question);
  if (!data) throw new UserError('the request must be like {"address": "2001:db8::1"}');
  const target = readTarget(sources, data.address);
  const explain: Explainer = async (address) => {
    const decision = decide(sources, address, (policy) => dataplane.policyState(policy), edge);
    return explanationOf(decision, await dataplane.inspect(address, decision.match?.prefix));
  };
  return { ...target, ...(await follow(target.address, explain)) };
}
