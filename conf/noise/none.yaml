T: null
