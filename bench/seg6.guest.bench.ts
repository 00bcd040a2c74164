import { test } from 'vitest';
import { compared, ForwardingRig, packetRates } from './support/forwarding-rig.js';
import { encaps, end, endX, SEG6_COMMANDS, transit } from './support/forwarding-traffic.js';

test('eBPF against seg6local and seg6', async ({ task }) => {
  const [kernel, ours] = [new ForwardingRig(), await new ForwardingRig().useEbpf()];
  kernel.batch(SEG6_COMMANDS);
  const rates = await packetRates(
    {
      End: [ours, end()],
      'kernel End': [kernel, end()],
      'End.X': [ours, endX()],
      'kernel End.X': [kernel, endX()],
      'H.Encaps': [ours, encaps()],
      'kernel H.Encaps': [kernel, encaps(0)],
      redirect: [await new ForwardingRig().useBareRedirect(), transit(0)],
    },
    { burstSize: 250, burstsPerRound: 30 },
  );
  // What a guest writes to a file is lost, so these go back with the test's result.
  task.meta.figures = Object.entries({ End: 'seg6local', 'End.X': 'seg6local', 'H.Encaps': 'seg6' }).map(
    ([name, peer]) =>
      compared(`${name}, emulated Debian 6.12`, ['sr6', rates[name]], [peer, rates[`kernel ${name}`]], 1.3),
  );
  task.meta.figures.push(
    compared(
      'a bare redirect, emulated Debian 6.12',
      ['redirect', rates.redirect],
      ['seg6local End', rates['kernel End']],
    ),
  );
});
