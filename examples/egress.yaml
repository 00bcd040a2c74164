# Choose the exit, down to one cable: the example of draft-ietf-idr-bgp-ls-sr-epe-over-l2bundle.
#
#                            .=== three members === c   AS 64502
#   client - a == two == b -+
#                            '--------------------- d   AS 64503
#
# a and b are the fabric. c and d are FRR, and both lead to 2001:db8:900::/48 and 198.51.100.0/24.
#
#   sudo sr6 lab up examples/egress.yaml
#   sudo sr6 lab exec a sr6 show policies
#   sudo sr6 lab exec client ping -c 3 2001:db8:900:2::1
#   sudo sr6 lab link b c down --member 2
#
# docs/egress-and-bundles.md goes on from here.

nodes:
  a:
    policies:
      - name: member-1
        steer: [2001:db8:900:1::/64]
        to: { peer: c, member: to-c.m1 }
        paths: [{}] # the shortest way to b
      - name: member-2
        steer: [2001:db8:900:2::/64, 198.51.100.0/24]
        to: { peer: c, member: to-c.m2 }
        paths: [{}]
      - name: member-3
        steer: [2001:db8:900:3::/64]
        to: { peer: c, member: to-c.m3 }
        paths: [{}]
      - name: bundle
        steer: [2001:db8:900:b::/64]
        to: { peer: c, interface: to-c } # PeerAdj
        paths: [{}]
      - name: peer-c
        steer: [2001:db8:900:c::/64]
        to: c # PeerNode
        paths: [{}]
      - name: peer-d
        steer: [2001:db8:900:d::/64]
        to: d
        paths: [{}]
      - name: either
        steer: [2001:db8:900:e::/64]
        to: transit # PeerSet
        paths: [{}]
      - name: fabric-member
        steer: [2001:db8:900:f::/64]
        to: d
        paths:
          - segments: [{ from: a, to: b, member: to-b.m2 }]
  b:

peers:
  c: { asn: 64502, networks: &internet [2001:db8:900::/48, 198.51.100.0/24] }
  d: { asn: 64503, networks: *internet }

links:
  - { between: [a, b], members: 2, bundle-members: true }
  - between: [b, c]
    members: 3
    bundle-members: { te: { to-c.m1: { delay: 5us }, to-c.m2: { delay: 7us }, to-c.m3: { delay: 9us } } }
    labels: true
    sets: [transit]
    announce: &client [2001:db8:100:1::/64, 10.100.1.0/24]
  - between: [b, d]
    labels: true
    sets: [transit]
    backup: true # without d, its SIDs lead to c
    announce: *client

hosts:
  client: { behind: a }
