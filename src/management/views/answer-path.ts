import type { Config } from '../../config/config.js';
import { readPathQuestion } from '../../config/path-question.js';
import type { Routing } from '../../control/decision-process.js';
import type { PathAnswer } from './topics.js';

/** A question with a mistake is a UserError. One that no path meets has an answer, which gives the reason. */
export function answerPath(question: unknown, routing: Routing, colors: Config['colors']): PathAnswer {
  const view = routing.queryPath(readPathQuestion(question, colors));
  return { ...view, state: view.state === 'invalid' ? 'invalid' : 'valid' };
}
