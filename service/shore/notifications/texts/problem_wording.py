"""Say a health problem in the reader's language. Problems are reported in English, with a name."""

from ...translation import N_, _, with_original

_UNKNOWN = N_("there is a problem")
_OF_STATIONS = {
    "no_audio": N_("no audio is arriving"),
    "dead_input": N_("the input has no signal"),
    "deaf": N_("the hydrophone does not pick up the sea"),
    "bad_input": N_("the input is not the sound of the sea"),
    "wrong_rate": N_("the audio arrives at the wrong sample rate"),
    "hum": N_("there is electrical hum"),
    "clipping": N_("the sound is too loud for the input"),
    "unjudged": N_("the audio is too damaged to detect boats"),
    "lag": N_("the analysis is behind the audio"),
    "site_file": N_("the site file can't be used"),
    "disk_low": N_("the disk is nearly full"),
    "disk_hung": N_("the disk does not answer"),
    "journal": N_("events are not being saved"),
    "journal_replaced": N_("the journal of events was damaged or deleted"),
    "clips": N_("clips are not being saved"),
    "recording": N_("the continuous recording is not being saved"),
    "port": N_("a network port can't be opened"),
}
_OF_THE_SHORE = {
    "store": N_("the shore can't write to its store"),
    "store_replaced": N_("the store was damaged and has been rebuilt"),
    "store_damaged": N_("the store is damaged"),
    "backup": N_("the daily backup failed"),
    "clock": N_("the shore's clock may be wrong, so old data is kept longer"),
    "disk_low": N_("the shore's disk is nearly full"),
    "paging": N_("notifications can't be delivered"),
    "evidence": N_("the sounds that are kept as evidence take more room than was planned"),
    "stuck": N_("a part of the shore has stopped working"),
    "ais": N_("AIS is not available"),
}


def station_problem(name: str, text: str) -> str:
    return with_original(_(_OF_STATIONS.get(name, _UNKNOWN)), text)


def shore_problem(name: str, text: str) -> str:
    return with_original(_(_OF_THE_SHORE.get(name, _UNKNOWN)), text)
