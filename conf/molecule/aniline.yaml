name: aniline
file: null
