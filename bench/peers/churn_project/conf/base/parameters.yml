test_share: 0.25
regularisation: 1.0
offer_cost: 12.0
