from support.rig import room_image, write_mkv
from yawline.site import Sensor, Site, Zone
from yawline_bridge.diagnosis.sensors import check_sensors


def test_doctor_names_a_zone_that_no_sensor_sees(tmp_path):
    sensor = Sensor(id="a", source=str(write_mkv(tmp_path / "a.mkv", range(35), image=room_image)))
    zones = [Zone(name=name, polygon_m=[(x, 0), (x + 0.5, 0), (x, 0.5)]) for name, x in (("Near", 0), ("Far", 30))]
    findings = check_sensors(Site(sensors=[sensor], zones=zones), [sensor])
    (doubt,) = (finding.fact for finding in findings if finding.topic == "Places")
    assert "'Far' is outside every sensor's view" in doubt
