name: pentacene
file: null
