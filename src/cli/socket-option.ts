import { Option } from 'commander';
import { DEFAULT_SOCKET } from '../api/protocol.js';

export function socketOption(): Option {
  return new Option('--socket <path>', "the agent's API socket").env('SR6_SOCKET').default(DEFAULT_SOCKET);
}
