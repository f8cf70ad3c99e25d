from stream_fc.conformance import check_detector, check_model


def test_the_model():
    check_model("drift(damping=0.9)")


def test_the_detector():
    check_detector("run_rule")
