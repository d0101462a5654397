from datetime import datetime

from hydroseg.service.station.storage.disk_thread import DiskThread
from hydroseg.service.station.uplink.data_usage import DataUsage


def test_a_months_count_survives_a_restart_with_a_wrong_clock(tmp_path):
    may, disk = datetime(2026, 5, 31), DiskThread()
    usage = DataUsage(tmp_path, disk)
    assert [usage.update(100, may), usage.update(250, may)] == [100, 250]
    usage.save()
    usage = DataUsage(tmp_path, disk)
    assert usage.update(10, datetime(1970, 1, 1)) == 10
    assert usage.update(30, may) == 270
    assert usage.update(35, datetime(2026, 6, 1)) == 5
