name: 3-21g
