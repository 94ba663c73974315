name: 6-31g
