# Three kinds of traffic between the same two routers, each on a path of its own.
#
#                .-- cheap --.        metric 10, 5ms, red     web: algorithm 0
#   client - west --- fast --- east   metric 30, 1ms, red     voice: algorithm 128, the lowest delay
#                '-- clean --'        metric 20, 3ms          storage: the lowest delay without red links
#
#   sudo sr6 lab up examples/traffic-engineering.yaml
#   sudo sr6 lab exec client ping -c 3 2001:db8:100:4::2
#   sudo sr6 lab exec west sr6 show policies
#   sudo sr6 lab exec west sr6 path east --minimize delay --exclude-colors red
#
# docs/traffic-engineering.md goes on from here.

defaults:
  colors: { red: 1 }

nodes:
  west:
    locators: [{ prefix: 'fc00:0:1::/48' }, { prefix: 'fc00:80:1::/48', algorithm: 128 }]
    algorithms: &algorithms
      - { id: 128, metric: delay }
    policies:
      - name: voice
        steer: [2001:db8:100:3::/64, 10.100.3.0/24]
        paths:
          - { segments: [east], algorithm: 128 } # one SID: the algorithm's routes do the rest
      - name: storage
        steer: [2001:db8:100:4::/64, 10.100.4.0/24]
        to: east
        fallback: drop
        paths:
          - { minimize: delay, exclude-colors: [red] }
          - { max-delay: 5ms } # if every way is red: the cheapest that is quick enough
  east:
    locators: [{ prefix: 'fc00:0:2::/48' }, { prefix: 'fc00:80:2::/48', algorithm: 128 }]
    algorithms: *algorithms
  cheap:
    locators: [{ prefix: 'fc00:0:3::/48' }, { prefix: 'fc00:80:3::/48', algorithm: 128 }]
  fast:
    locators: [{ prefix: 'fc00:0:4::/48' }, { prefix: 'fc00:80:4::/48', algorithm: 128 }]
  clean:
    locators: [{ prefix: 'fc00:0:5::/48' }, { prefix: 'fc00:80:5::/48', algorithm: 128 }]

links:
  - { between: [west, cheap], metric: 10, te: { delay: 5ms, colors: [red] } }
  - { between: [cheap, east], metric: 10, te: { delay: 5ms, colors: [red] } }
  - { between: [west, fast], metric: 30, te: { delay: 1ms, colors: [red] } }
  - { between: [fast, east], metric: 30, te: { delay: 1ms, colors: [red] } }
  - { between: [west, clean], metric: 20, te: { delay: 3ms } }
  - { between: [clean, east], metric: 20, te: { delay: 3ms } }

hosts:
  client: { behind: west }
  web: { behind: east } # 2001:db8:100:2::2
  voice: { behind: east } # 2001:db8:100:3::2
  storage: { behind: east } # 2001:db8:100:4::2
