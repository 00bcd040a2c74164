import type { PathAnswer } from '../api/views.js';
import type { Config } from '../config/config.js';
import { readPathQuestion } from '../config/path-question.js';
import type { Routing } from '../routing/routing.js';

const EVERYTHING = { ipv6: '::/0', ipv4: '0.0.0.0/0' };

/** A question with a mistake is a UserError. One that no path meets has an answer, which gives the reason. */
export function answerPath(question: unknown, routing: Routing, colors: Config['colors']): PathAnswer {
  const { family, encapsulation, ...rest } = readPathQuestion(question, colors);
  const view = routing.queryPath({
    ...rest,
    steer: [EVERYTHING[family]],
    reduced: encapsulation === 'reduced',
  });
  return { ...view, state: view.state === 'invalid' ? 'invalid' : 'valid' };
}
