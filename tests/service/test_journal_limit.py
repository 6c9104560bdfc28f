from benchmarks.faults.drills import journal_reaches_its_limit


def test_at_the_limit_an_alert_arrives_and_the_service_recovers_with_influxdb(tmp_path):
    journal_reaches_its_limit(tmp_path)
