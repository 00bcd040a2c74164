/** Answers `sr6 path`, and installs nothing. */
import type { Config, PathConfig } from '../../config/config.js';
import { readPathQuestion } from '../../config/path-question.js';
import type { DecisionProcess } from '../../control/decision-process.js';
import { evaluatePath, invalidPath, type PathRequest } from '../../control/policy/candidates.js';
import { headendAt } from '../../control/policy/headend.js';
import { InvalidPath } from '../../control/policy/segments.js';
import { pathView, type PathView } from './policies.js';

type PathSources = Pick<DecisionProcess, 'policies' | 'topology'>;

export interface PathQuery extends PathRequest {
  /** Another headend than this router. */
  readonly from?: string;
  readonly path: PathConfig;
}

export type PathAnswer = Omit<PathView, 'state'> & { readonly state: 'valid' | 'invalid' };

/** A valid answer has the state `standby`. */
export function queryPath(
  { policies, topology }: PathSources,
  { from, path, ...request }: PathQuery,
): PathView {
  try {
    const ours = policies.headend();
    if (!ours) throw new InvalidPath('this router is not in the topology yet');
    const node = from === undefined ? ours.node : ours.resolver.node(from);
    const headend = node === ours.node ? ours : headendAt(topology, node);
    return pathView(evaluatePath(path, request, headend), 0, false, headend);
  } catch (error) {
    if (error instanceof InvalidPath) return pathView(invalidPath(path, error.message), 0, false, undefined);
    throw error;
  }
}

/** A question with a mistake is a UserError. One that no path meets has an answer, which gives the reason. */
export function answerPath(question: unknown, sources: PathSources, colors: Config['colors']): PathAnswer {
  const view = queryPath(sources, readPathQuestion(question, colors));
  return { ...view, state: view.state === 'invalid' ? 'invalid' : 'valid' };
}
