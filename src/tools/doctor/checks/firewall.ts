/** Checks that SRv6 traffic will pass through the firewall. The rules themselves are not judged. */
import { chooseAutoDataplane, command, note, ok, unchecked, warning, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

function needs({ config }: Survey): Finding {
  const bfd = config?.links.some((link) => link.bfd) ? ', UDP port 3784 for BFD' : '';
  const transit =
    config?.router.status === 'transit'
      ? "; to carry others' traffic, it must forward IPv6 between them"
      : '';
  return note(
    `on the links it must accept TCP port 179${bfd}, and ICMPv6 with router advertisements${transit}`,
  );
}

export function checkFirewall(survey: Survey): Finding[] {
  const { probes, uses, config, agent, file, mode } = survey;
  const { netfilter } = probes;
  if (typeof netfilter === 'string') return [unchecked(`whether netfilter has rules: ${netfilter}`)];
  if (netfilter.any.length === 0) return [ok('netfilter has no rules')];
  const families = netfilter.any.map((family) => family.replace('ip', 'IP')).join(' and ');
  const found = `netfilter has ${families} hooks`;
  if (!uses.ebpf) {
    const harm =
      "but the kernel's seg6 routes skip its prerouting hook, and show it sr6's devices in place of the links";
    const fix =
      file !== undefined && mode === 'kernel'
        ? chooseAutoDataplane(file)
        : command('sr6', 'show', 'dataplane');
    return [warning(`${found}, ${harm}; eBPF does neither`, fix), needs(survey)];
  }
  if ((config?.ebpf.firewall ?? agent?.dataplane?.backend.firewall?.mode) === 'bypass')
    return [note(`${found}, which the fast path goes past, as ebpf.firewall asks`), needs(survey)];
  return [ok(`${found}, and SRv6 traffic gets their verdict`), needs(survey)];
}
