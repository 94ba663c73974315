title: The weight of the trace
description: How the MO-error depends on λ_tr, with and without an error in the model.
include: [lambda_tr_exact, lambda_tr_model_error, lambda_tr_refined]
