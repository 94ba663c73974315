name: znpc
file: null
