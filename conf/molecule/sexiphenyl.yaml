name: sexiphenyl
file: null
