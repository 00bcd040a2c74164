import { existsSync } from 'node:fs';
import type { UserError } from '../../../base/errors.js';
import { ConfigError } from '../../../config/findings.js';
import { command } from '../commands.js';
import { problem, type Finding } from '../finding.js';

/** For a file that could not be loaded. */
export function configurationProblem(file: string, error: UserError): Finding {
  if (error instanceof ConfigError)
    return problem(error.message, `"\${EDITOR:-vi}" ${command(`+${error.findings[0]?.line ?? 1}`, file)}`);
  return problem(
    error.message,
    existsSync(file) ? command('ls', '-ld', file) : command('sr6', 'init', '-o', file),
  );
}
