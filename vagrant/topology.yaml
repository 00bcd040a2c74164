# A triangle of routers with a bond on one side, and a host at each end of the bond. See docs/vagrant.md.
#
#   client - left ==bond== right - server
#               \          /
#                -- spine -
#
# The client's IPv6 traffic to the server is pinned to the bond's second cable, and goes by the spine without it.

nodes:
  left:
    policies:
      - name: one-cable
        steer: [2001:db8:100:2::/64] # the server's network
        to: right
        paths:
          - segments: [{ from: left, to: right, member: to-right.m2 }]
          - segments: [spine]
  right:
  spine:

links:
  - { between: [left, right], members: 2, bundle-members: true }
  - [left, spine]
  - [right, spine]

hosts:
  client: { behind: left }
  server: { behind: right }
