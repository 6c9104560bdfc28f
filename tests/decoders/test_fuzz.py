from tests.decoders.fuzz import fuzz


def test_damaged_messages_give_only_sound_events_and_clear_refusals():
    accepted, refused = fuzz(10_000, seed=1)
    # A fuzzer that broke every message, or none, would test little.
    assert accepted > 1000
    assert refused > 1000
