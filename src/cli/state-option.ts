import { Option } from 'commander';

export function stateOption(): Option {
  return new Option('--state-dir <dir>', 'where the agent keeps what must outlast a restart').default(
    '/var/lib/sr6',
  );
}
