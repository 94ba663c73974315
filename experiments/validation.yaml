title: How often is the answer right, and does the verdict know?
description: >-
  Measurements that another solver has computed are analysed as a user's files are, beside three
  other methods. The verdict was calibrated on the development half. No constant was chosen on the
  test half, whose molecules are others.
include: [validation_test, validation_development]
