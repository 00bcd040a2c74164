import { messageOf } from '../base/errors.js';
import type { InstallState } from '../model/fib.js';

export function attempt(install: () => void): InstallState {
  try {
    install();
    return { state: 'installed' };
  } catch (error) {
    return { state: 'failed', reason: messageOf(error) };
  }
}
