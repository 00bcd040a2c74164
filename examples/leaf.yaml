# A leaf with two unnumbered uplinks.
#
#   sr6 check -c examples/leaf.yaml
#   sudo sr6 run -c examples/leaf.yaml

router: { asn: 65001, id: 192.0.2.1, name: leaf1 }
locators:
  - prefix: fc00:0:1::/48
prefixes: [2001:db8:100::/64]
links:
  - interface: eth1
  - interface: eth2
