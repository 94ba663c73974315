# The groups and their default choices. `pot run --cfg` prints every key with its value.
defaults:
  - molecule: f4tcnq
  - basis: auto
  - solver: fast
  - noise: none
  - structure: coarse
  - _self_
