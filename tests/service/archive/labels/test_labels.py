"""Label files as people save them, for three files of ten minutes with a hole before the last."""

import io
import logging
import re
import zipfile
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from hydroseg.service.archive.labels.label_options import LabelOptions
from hydroseg.service.archive.labels.load_labels import load_labels
from hydroseg.service.archive.time_axis import TimeAxis
from hydroseg.service.errors import UsageError
from hydroseg.service.recordings.catalogue import Catalogue
from hydroseg.service.recordings.dating.file_origin import TimeOptions
from support.reference import reference
from support.signals import write

A, B, C = (f"reef_20260304T{clock}Z.wav" for clock in ("140000", "141000", "143000"))
BOATS = [(A, 100.5, 60), (C, 30, 90.25)]
RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)"


def make_time_axis(folder, *names, seconds=600):
    noise = np.random.default_rng(0).integers(-300, 300, seconds * 100, np.int16)
    paths = [write(folder / name, noise, 100) for name in names]
    return TimeAxis(Catalogue(paths, 1, TimeOptions(UTC)))


@pytest.fixture(scope="module")
def reef(tmp_path_factory):
    return make_time_axis(tmp_path_factory.mktemp("reef"), A, B, C)


@pytest.fixture
def read(tmp_path, reef, caplog, monkeypatch):
    """Takes one file's content, or a folder's by name."""
    monkeypatch.setattr(logging.getLogger("hydroseg"), "propagate", True)

    def read(content, *boat, axis=reef, zone=UTC, column=(), ignore=(), keep=(), channel=1):
        files = content if isinstance(content, dict) else {"boats.txt": content}
        for name, data in files.items():
            path = tmp_path / "labels" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data if isinstance(data, bytes) else data.encode())
        options = LabelOptions.from_flags(column, ignore, keep, channel)
        paths = [path if len(files) == 1 else tmp_path]
        read.labels = load_labels(paths, axis, boat, zone, options)
        locations = [(axis.locate(b.extent.start_s), b.extent) for b in read.labels.boats]
        return [
            (location.file.name, round(location.offset_s, 2), round(axis.length_s(*extent), 2))
            for location, extent in locations
        ]

    return read


SAME_BOATS = {
    "Audacity": "100.500000\t160.500000\tboat\n1230.000000\t1320.250000\tboat\n",
    "Audacity's frequencies": "100.5\t160.5\t\n\\\t50.0\t900.0\n1230\t1320.25\t\n\\\t-1.0\t-1.0\n",
    "Audacity's commas": "100,500000\t160,500000\tboat\n1230,000000\t1320,250000\tship\n",
    "Audacity's stray quotes": '100.5\t160.5\t"big boat\n1230\t1320.25\tboat 12"\n',
    "Audacity's numbered labels": "100.5\t160.5\t1\n1230\t1320.25\t2\n",
    "Audacity's words for columns": "100.5\t160.5\tstart\n1230\t1320.25\tend\n",
    "spaces": "100.5  160.5  small boat\n1230 1320.25 boat\n",
    "spaces and commas": "100,5 160,5 boat\n1230,0 1320,25 boat\n",
    "numbered events": "event,start,end,class\n1,100.5,160.5,boat\n2,700,710,fish\n"
    "3,1230,1320.25,average boat\n",
    "no header": f"{A},100.5,160.5\n{C},30,120.25\n",
    "Raven's two views and channels": f"{RAVEN}\tAnnotation\n"
    + "".join(
        f"{number}\t{view} 1\t{channel}\t{times}\t0.0\t900.0\t{text}\n"
        for number, times, text in (
            (1, "100.5\t160.5", "Vessel"),
            (2, "700\t710", "humpback"),
            (3, "1230\t1320.25", "Vessel"),
        )
        for view in ("Waveform", "Spectrogram")
        for channel in (1, 2)
    ),
    "Raven's offsets, with an earlier file open": f"{RAVEN}\tBegin Path\tFile Offset (s)\n"
    f"1\tSpectrogram 1\t1\t700.5\t760.5\t0\t900\tD:\\reef\\{A.upper()}\t100.5\n"
    f"2\tSpectrogram 1\t1\t1830\t1920.25\t0\t900\t\\\\nas\\reef\\{C}\t30\n",
    "Raven's files with no offsets": f"{RAVEN}\tBegin File\tEnd File\n"
    f"1\tSpectrogram 1\t1\t100.5\t160.5\t0\t900\t{A}\t{A}\n"
    f"2\tSpectrogram 1\t1\t1230\t1320.25\t0\t900\t{C}\t{C}\n",
    "Raven's tables pasted together": f"{RAVEN}\tBegin File\n1\tS\t1\t100.5\t160.5\t0\t9\t{A}\n"
    f"{RAVEN}\tBegin File\n1\tS\t1\t30\t120.25\t0\t9\t{C}\n",
    "Raven's clock": f"{RAVEN}\tBegin Date\tBegin Clock Time\tEnd Clock Time\tBegin Hour\n"
    "1\tS\t1\t100.5\t160.5\t0\t9\t2026/3/4\t14:01:40.5000\t14:02:40.5000\t14\n"
    "2\tS\t1\t1230\t1320.25\t0\t9\t2026/3/4\t14:30:30.0000\t14:32:00.2500\t14\n",
    "Raven's date and time, with an earlier file open": f"{RAVEN}\tBegin Date Time\n"
    "1\tS\t1\t700.5\t760.5\t0\t9\t2026/3/4  14:01:40.5000\n"
    "2\tS\t1\t1830\t1920.25\t0\t9\t2026/3/4  14:30:30.0000\n",
    "any order": f"Label,End (s),File name,Start (s)\nboat,160.5,{A},100.5\nboat,120.25,{C},30\n",
    "another ending": f"file,start,end\n{A[:-3]}flac,100.5,160.5\n{C[:-4]},30,120.25\n",
    "a length": f"filename,offset_s,duration_s\n{A},100.5,60\n{C},30,90.25\n",
    "onset and offset": "onset_s,offset_s,label\n100.5,160.5,boat\n1230,1320.25,boat\n",
    "milliseconds": "startMs,endMs\n100500,160500\n1230000,1320250\n",
    "a title, units and a total": "sep=;\nBoats at the reef\nDate;2026-03-04\n;;\nwhat;Start;End\n"
    ";s;s\nboat;100,5;160,5\n;;\n\nboat;1.230;1.320,25\nTotal;1330,5;1480,75\n;;\n",
    "a quoted decimal comma": 'start,end\n"100,5","160,5"\n"1 230","1 320,25"\n',
    "thousands": 'start,end\n100.5,160.5\n"1,230","1,320.25"\n',
    "a commented header": "# made on board\n# start,end\n100.5,160.5\n1.23e3,1320.25\n",
    "Markdown": "```\n| start | end |\n|---|---|\n| 100.5 | 160.5 |\n| 1230 | 1320.25 |\n```\n",
    "Portuguese": "Início;Fim;Tipo\n100,5;160,5;Embarcação\n1230;1320,25;lancha\n",
    "remarks": 'start,end,notes\n100.5,160.5,"whale behind\nit"\n1230,1320.25,loud, fast\n',
    "minutes and seconds": f"file,start,end\n{A},01:40.5,02:40.5\n{C},0:30,2:00.25\n",
    "hours from the start": "start,end\n0:01:40.5,0:02:40.5\n00:20:30,00:22:00.25\n",
    "times of day": "start,end\n14:01:40.5,14:02:40.5\n2:30:30 PM,2:32:00.25 PM\n",
    "ISO": "ISOStartTime,ISOEndTime\n2026-03-04T14:01:40.500Z,2026-03-04T14:02:40.500Z\n"
    "2026-03-04T11:30:30-03:00,20260304T143200.25Z\n",
    "a zone in the name": "start (UTC+1),length\n"
    "2026-03-04 15:01:40.5,60\n4 Mar 2026 15:30:30,90.25",
    "day first": "date,from,to\n04/03/2026,14:01:40.5,14:02:40.5\n4/3/26,14:30:30,14:32:00.25\n",
    "month first": "start,end\n3/4/2026 14:01:40.5,14:02:40.5\n3/4/2026 14:30:30,14:32:00.25\n",
    "a spreadsheet's days": "start,duration\n46085.58449653,60\n46085.60451389,90.25\n",
    "Unix time": "start,end\n1772632900.5,1772632960.5\n1772634630,1772634720.25\n",
    "yes and no": "start,end,is_boat\n100.5,160.5,1\n700,710,0\n1230,1320.25,1\n",
    "denials": "start,end,class\n100.5,160.5,Motorboat\n200,210,no boat\n300,310,non-vessel\n"
    "400,410,boat whistle\n500,510,courtship call\n1230,1320.25,whale and ship?\n",
    "verdicts": "kind,start,end,verdict\nalert,100.5,160.5,boat\nalert,700,710,no_boat\n"
    "alert,800,810,unsure\nalert,1230,1320.25,boat\n",
}
APLOSE = "dataset,filename,annotation_id,is_update_of_id,start_time,end_time,min_frequency,label,"
APLOSE += "annotator,start_datetime,end_datetime,type,confidence_indicator_level,comments\n"
GRID = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n'
OTHER_TOOLS = {
    "R's row names": '"Selection"\t"Begin.Time..s."\t"End.Time..s."\n'
    '"4"\t1\t100.5\t160.5\n"9"\t2\t1230\t1320.25\n',
    "R's spaces": f'"file" "start" "end"\n"1" "{A}" 100.5 160.5\n"2" "{C}" 30 120.25\n',
    "R with no quotes": "start,end\n1,100.5,160.5\n2,1230,1320.25\n",
    "pandas' index": ",Unnamed: 0,start,end\n0,0,100.5,160.5\n1,1,1230,1320.25\n",
    "a last column with no name": "start\tend\n100.5\t160.5\tboat\n1230\t1320.25\tboat\n",
    "OpenSoundscape's clips": "file,start_time,end_time,ship_noise,motorboat,whale_call\n"
    f"{A},70.5,100.5,0,0,1\n{A},100.5,130.5,0,1,1\n{A},130.5,160.5,0,1,0\n{C},30,120.25,1,0,0\n",
    "OpenSoundscape's boxes": "audio_file,annotation_file,annotation,start_time,end_time,low_f\n"
    f"{A},a.txt,boat,100.5,160.5,0\n{C},c.txt,boat,30,120.25,20\n",
    "DCLDE": "Soundfile,Dataset,LowFreqHz,FileEndSec,UTC,FileBeginSec,ClassSpecies,KW,KW_certain\n"
    f"{A},x,0,160.5,2026-03-04 14:01:40,100.5,Vessel,0,NA\n{B},x,0,9,2026-03-04 14:10:05,5,KW,1,0\n"
    f"{C},y,0,120.25,2026-03-04 14:30:30,30,Vessel,0,NA\n{C},y,0,9,2026-03-04 14:30:05,5,Fish,0,\n",
    "APLOSE": APLOSE
    + "".join(
        f"d,2026_03_04_14_{piece}_00_000000.wav,{ids},{seconds},0,{text},ana,"
        f"2026-03-04T14:{start}+00:00,2026-03-04T14:{end}+00:00,{kind},2/2,\n"
        for piece, ids, seconds, text, start, end, kind in (
            ("01", "1,", "0,180", "Boat", "01:00", "04:00", "WEAK"),
            ("01", "2,", "40.5,100.5", "Boat", "01:40.5", "02:40.5", "BOX"),
            ("04", "3,", "0,9", "Boat", "04:00", "04:09", "BOX"),
            ("04", "4,3", "0,9", "Fish", "04:00", "04:09", "BOX"),
            ("07", "5,", "0,180", "", "07:00", "10:00", "WEAK"),
            ("30", "6,", "0,90.25", "Boat", "30:30", "32:00.25", "WEAK"),
        )
    ),
    "ELAN": "Begin Time - hh:mm:ss.ms\tBegin Time - ss.msec\tEnd Time - hh:mm:ss.ms\t"
    "End Time - ss.msec\tdefault\n00:01:40.500\t100.5\t00:02:40.500\t160.5\tboat\n"
    "00:20:30.000\t1230.0\t00:22:00.250\t1320.25\tboat\n",
    "ELAN's seconds": "Begin Time - ss.msec,Duration - ss.msec\n100.5,60\n1230,90.25\n",
    "Sonic Visualiser": "TIME,VALUE,DURATION,LABEL\n100.5,0,60,boat\n1230,3,90.25,boat\n",
    "Kaleidoscope": "INDIR,FOLDER,IN FILE,CHANNEL,OFFSET,DURATION,OUT FILE,AUTO ID,MANUAL ID\n"
    f"d,,{A},0,100.5,60,a_0.wav,boat,\nd,,{B},0,5,9,b_0.wav,boat,noise\n"
    f"d,,{C},0,30,90.25,c_0.wav,noise,boat\n",
    "BirdNET": "Start (s),End (s),Scientific name,Common name,Confidence,File\n"
    f"100.5,160.5,Engine,Engine,0.93,/d/{A}\n3,6,Noise,Noise,0.2,/d/{B}\n"
    f"30,120.25,Engine,Engine,0.71,/d/{C}\n",
    "PAMGuard": "Id,UID,UTC,UTCMilliseconds,PCLocalTime,ChannelBitmap,EventEnd,eventType,nClicks\n"
    "1,7,2026-03-04 14:01:40.5,500,2026-05-01 09:00:00,1,2026-03-04 14:02:40.5,ship,90\n"
    "2,8,2026-03-04 14:30:30,0,2026-05-01 09:10:00,1,2026-03-04 14:32:00.25,ship,12\n",
    "presence": "start,end,label,present\n100.5,160.5,boat,1\n5,9,boat,0\n1230,1320.25,boat,1\n",
    "denial": "start,end,false_positive\n100.5,160.5,\n5,9,yes\n1230,1320.25,no\n",
    "Nordic": "100.5\t160.5\tBåt\n5\t9\tbad noise\n20\t29\tbat call\n1230\t1320.25\tbåd\n",
    "one channel, whichever it is": "start,end,Channel\n100.5,160.5,2\n1230,1320.25,2\n",
    "a weak label with no mark": f"file,start,end,label\n{A},0,600,Boat\n{A},100.5,160.5,boat\n"
    f"{C},30,120.25,boat\n",
    "a piece's weak label with no mark": "filename,start_time,start_datetime,end_datetime\n"
    "2026_03_04_14_01_00.wav,0,2026-03-04 14:01:00,2026-03-04 14:04:00\n"
    "2026_03_04_14_01_00.wav,40.5,2026-03-04 14:01:40.5,2026-03-04 14:02:40.5\n"
    "2026_03_04_14_30_00.wav,30,2026-03-04 14:30:30,2026-03-04 14:32:00.25\n",
    "a class that is not known": "start,end,motorboat,Megaptera\n100.5,160.5,POS,1\n5,9,NEG,1\n"
    "1230,1320.25,POS,0\n",
    "starts that count earlier files": f"file,start,end,offset\n{A},100.5,160.5,100.5\n"
    f"{C},1230,1320.25,30\n",
    "what boats did": "start,end,label,behaviour\n100.5,160.5,boat,idled\n1230,1320.25,boat,left\n",
    "harmless columns": "id,start,end,site,observer,SNR,Peak Freq (Hz),n_lines,AIS,notes,checked\n"
    "b1,100.5,160.5,Whale Bay,Ana,3,90,4,yes,very loud indeed,y\n"
    "b2,1230,1320.25,north,Rui,0.1,60,7,no,,y\n",
    "hydroseg's types": "start_s,end_s,file,offset_s,type,name,rms_dbfs,clip,version\n"
    f"100.5,160.5,{A},100.5,type-1,ferry,-30,,1\n700,705,{B},100,type-2,whale,-30,,1\n"
    f"1830,1920.25,{C},30,type-1,ferry,-30,,1\n",
    "Praat's short form": GRID + '0\n1800\n<exists>\n2\n"IntervalTier"\n"boats"\n0\n1800\n3\n'
    '100.5\n160.5\n"a ""big""\none"\n160.5\n1230\n""\n1230\n1320.25\n"x" ! 2 "more"\n'
    '"TextTier"\n"whale"\n0\n1800\n1\n700\n"song"\n',
    "Praat's long form": GRID + "xmin = 0\nxmax = 1800\ntiers? <exists>\nsize = 1\nitem []:\n"
    ' item [1]:\n  class = "IntervalTier"\n  name = "Mary"\n  xmin = 0\n  xmax = 1800\n'
    '  intervals: size = 2\n  intervals [1]:\n   xmin = 100.5\n   xmax = 160.5\n   text = "boat"\n'
    '  intervals [2]:\n   xmin = 1230\n   xmax = 1320.25\n   text = "embarcação"\n',
}
SAME_BOATS |= OTHER_TOOLS


@pytest.mark.parametrize("form", SAME_BOATS)
def test_every_form_gives_the_same_boats(read, form):
    assert read(SAME_BOATS[form]) == BOATS
    assert not read.labels.outside


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *((name, "embarcação") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(("cp1252", "embarcação"), ("mac_roman", "embarcação"), ("cp1251", "Судно")),
        *(("gbk", "渔船"), ("shift_jis", "ボート"), ("cp949", "선박")),
    ],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_encoding_and_line_end_is_read(read, encoding, word, newline):
    text = f"start;end;label\n100,5;160,5;{word}\n700;710;whale\n1230;1320,25;{word}\n"
    assert read(text.replace("\n", newline).encode(encoding)) == BOATS
    assert read.labels.boat_texts == {word: 2}


def test_a_file_name_in_a_code_page_is_recognised(read, tmp_path):
    axis = make_time_axis(tmp_path, "риф.wav", "пляж.wav")
    assert read("file,start,end\nпляж.wav,1,3".encode("cp1251"), axis=axis) == [("пляж.wav", 1, 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,end\n1,2\n\nn/a,9\n", r"line 4: start 'n/a' is not a number: write seconds"),
        ("start,end\n1,2\nNaN,9\n", r"line 3: start 'NaN' is not a number"),
        ("start,end\n1,2\n3,1e999\n", r"line 3: end '1e999' is not a number"),
        ("start,end\n,9\n", r"line 2: its start is empty"),
        ("start,end,label\n1,2,boat\n,,boat\n", r"line 3: 'boat' has no start"),
        ("1\t2\tboat\nabout 5\t9\tboat\n", r"line 2: start 'about 5' is not a number"),
        ("about 5\t9\tboat\n10\t20\tboat\n", r"line 1: start 'about 5' is not a number"),
        ("\t9\tboat\n10\t20\tboat\n", r"line 1: start is empty"),
        ("start,end\n9,2\n", r"line 2: it ends \('2'\) before it starts \('9'\)"),
        ("start,end,label\n1,5,20,5,boat\n", r"line 2: .* more values .* decimals with a point"),
        ("start\tend\n1,230\t1,320\n", r"line 2: '1,230' .* comma, or .* point: write .* 1234.5"),
        ("id,a,b\n1,100,200\n", r"line 1: none of 'id,a,b' names the start times"),
        ("1,100,200\n", r"line 1: can't tell which numbers are the times"),
        ("file,label\nx,boat\n", r"line 1: found no column of start times"),
        ("start,end\n2026-02-30 10:00,2026-02-30 10:05\n", r"line 2: .* not a valid date"),
        ("start,end\n14:01,14:02\n", r"line 2: '14:01' can be read as .* time of day.*`date`"),
        (f"file,start,end\n{A},1,2\n,3,4\n", r"line 3: file is empty"),
        ("1\t2\tMaria II\n3\t4\twhale\n", r"line 1: is 'Maria II' a boat\?.*--boat"),
        ("start\n2026-03-04 11:01:00\n", r"none of the .* line 2: .*14:00:00.*--labels-timezone"),
        (b"PK\x03\x04rest", r"save its sheet of labels as CSV"),
        (bytes(range(256)) * 3, r"not a text file of labels"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_line_and_the_fix(read, content, message):
    with pytest.raises(UsageError, match=message):
        read(content)


def test_a_date_or_a_time_of_day_that_fits_the_audio_twice_is_refused(read, tmp_path):
    axis = make_time_axis(tmp_path, "a_20260304T140000Z.wav", "a_20260403T140000Z.wav")
    with pytest.raises(UsageError, match=r"'04/03/2026 14:01'.*day first.*month first.*2026-05"):
        read("start\n04/03/2026 14:01\n", axis=axis)
    with pytest.raises(UsageError, match="comes on 2 of the recorded days: add a column `date`"):
        read("start\n14:01:00\n", axis=axis)
    assert read("start\n03.04.2026 14:01\n", axis=axis) == [("a_20260403T140000Z.wav", 60, 0)]


def test_local_dates_take_the_zone_and_may_cross_midnight(read):
    text = "date,start,end\n2026-03-04,23:59:00,00:01:00\n"
    assert read(text, zone=timezone(timedelta(hours=9, minutes=58))) == [(A, 60, 120)]
    with pytest.raises(UsageError, match=r"line 2: .* came twice or never"):
        read("start\n2026-10-25 01:30\n", zone=ZoneInfo("Europe/Lisbon"))


def test_a_date_can_not_choose_between_two_recorders(read, tmp_path):
    axis = make_time_axis(tmp_path, "north_20260304T140000Z.wav", "south_20260304T140000Z.wav")
    with pytest.raises(UsageError, match=r"at the same time.*add a column `file`"):
        read("start\n2026-03-04 14:01\n", axis=axis)
    text = "file,start\nsouth_20260304T140000Z.wav,2026-03-04 14:01\n"
    assert read(text, axis=axis) == [("south_20260304T140000Z.wav", 60, 0)]


def test_a_folder_of_tables_is_matched_to_the_sound_by_name(read, caplog):
    row = RAVEN + "\n1\tSpectrogram 1\t1\t{}\t{}\t0\t900\n"
    tables = {
        f"{A[:-4]}.Table.1.selections.txt": row.format(100.5, 160.5),
        f"more/{C[:-4]}_labels.txt": "30\t120.25\tboat\n",
        "reef_20260305T000000Z.Table.1.selections.txt": row.format(1, 2),
        "README.txt": "Labelled in March.\n",
    }
    assert read(tables) == BOATS
    (stray,) = read.labels.outside
    assert stray.table.name.startswith("reef_20260305") and "has this table's name" in stray.why
    assert "README.txt is skipped" in caplog.text
    assert re.search(rf"1 sound file\(s\) have no labels of their own.*{B}", caplog.text)


def test_the_table_of_a_sequence_runs_on_from_the_file_that_it_is_named_after(read):
    assert read({f"{B[:-4]}.Table.1.selections.txt": "630\t720.25\tboat\n"}) == BOATS[1:]


def test_a_boat_that_is_cut_by_a_file_s_edge_is_one_but_not_across_a_long_hole(read):
    tables = {
        f"{A}.txt": "550\t600\tboat\n",
        f"{B}.txt": "0\t20\tboat\n580\t600\tboat\n",
        f"{C}.txt": "0\t10\tboat\n",
    }
    assert read(tables) == [(A, 550, 70), (B, 580, 20), (C, 0, 10)]


def test_a_label_that_ends_just_past_its_file_does_not_cross_a_hole(read):
    assert read({f"{B}.txt": "597\t602\tboat\n"}) == [(B, 597, 5)]


def test_a_length_counts_a_hole_unless_it_is_raven_s(read):
    assert read(f"file,offset_s,duration_s\n{B},590,620\n") == [(B, 590, 620)]
    row = f"1\tS\t1\t1190\t1210\t0\t9\t{B}\t590"
    assert read(f"{RAVEN}\tBegin File\tFile Offset (s)\n{row}") == [(B, 590, 620)]


def test_times_run_on_as_an_editor_shows_files_that_overlap(read, tmp_path):
    axis = make_time_axis(tmp_path, A, B, seconds=604)
    assert read("602\t603\tboat\n704\t714\tboat\n", axis=axis) == [(B, 2, 1), (B, 100, 10)]


def test_a_label_may_name_a_copy_that_is_not_read(read, tmp_path):
    axis = make_time_axis(tmp_path, f"raw/{A}", f"packed/{A[:-3]}flac")
    ((copy, kept),) = axis.copies.items()
    assert read(f"path,start,end\n{copy},5,9\n", axis=axis) == [(kept.name, 5, 4)]


def test_files_of_one_name_are_told_apart_by_their_folders(read, tmp_path):
    axis = make_time_axis(tmp_path, "north/1.wav", "south/1.wav")
    read("path,start,end\nE:\\2026\\South\\1.WAV,5,9\n", axis=axis)
    assert axis.locate(read.labels.boats[0].extent.start_s).file == tmp_path / "south/1.wav"
    with pytest.raises(UsageError, match=r"line 2: '1.wav' may be .*: write its folder too"):
        read("path,start,end\n1.wav,5,9\n", axis=axis)


def test_labels_outside_the_audio_are_kept_with_the_cause(read, caplog):
    assert read(f"file,start,end\n{A},100.5,160.5\n{A},900,950\nlost.wav,1,2\n") == BOATS[:1]
    late, lost = read.labels.outside
    assert (late.line, lost.line) == (3, 4)
    assert "no audio at '900'" in late.why and "lost.wav is not among" in lost.why
    assert "2 boat(s) lie outside the audio" in caplog.text
    assert read("start,end\n2026-03-04 14:25,2026-03-04 14:31\n2026-03-04 14:22,\n") == [(C, 0, 60)]
    assert [stray.line for stray in read.labels.outside] == [3]


def test_point_labels_are_marked(read):
    assert read("100\t100\tboat\n700\tboat\n") == [(A, 100, 0), (B, 100, 0)]
    assert all(boat.is_point for boat in read.labels.boats)


def test_a_text_that_is_not_known_is_a_boat_only_if_asked_or_if_no_other_sound_is_named(
    read, caplog
):
    text = "start,end,label,code\n100.5,160.5,boat,7\n"
    text += "700,710,fish not Maria,2\n1230,1320.25,Maria II,7\n"
    assert read(text) == BOATS[:1] and "'Maria II' is not taken as a boat" in caplog.text
    assert read(text, "boat", "maria") == read(text, "Code=7") == BOATS
    assert len(read(text, "*")) == 3
    with pytest.raises(UsageError, match=r"no label says --boat tug. They say: boat \(1\)"):
        read(text, "tug")
    assert read("100.5\t160.5\tboat\n1230\t1320.25\tMaria II\n") == BOATS
    assert "line 2: 'Maria II' is taken as a boat" in caplog.text


@pytest.mark.parametrize("content", ["", "\n \n", RAVEN + "\n", "1\t2\twhale\n"])
def test_a_file_with_no_boat_says_so(read, content, caplog):
    assert read(content) == []
    assert "no boat is labelled" in caplog.text


@pytest.mark.slow
def test_damaged_files_give_labels_or_a_message_and_never_a_crash(read):
    rng, refused = np.random.default_rng(0), 0
    for text in 6 * list(SAME_BOATS.values()):
        letters = list(text)
        for at in rng.integers(len(letters), size=3):
            letters[at] = rng.choice(["", "99999999", *'\t\n,;:."-e 09/\\|#'])
        try:
            assert all(length_s >= 0 for _, _, length_s in read("".join(letters)))
        except UsageError as error:
            refused += 1
            assert "boats.txt" in str(error)
    assert 50 < refused < 5 * len(SAME_BOATS)


@pytest.mark.parametrize(
    ("piece", "count", "words"),
    [
        (b"1,2,boat\n", 4_000_000, "200,000 lines"),
        (b"1,2,b\xe5t\r", 300_000, "200,000 lines"),
        (b"x", 100_000_000, "50,000,000 bytes"),
        (b"x", 200_000, "line 2, has more than 100,000 bytes"),
        (b"1,", 5000, "line 2, has more than 1,000 columns"),
        (b"1," * 100 + b"\n", 60_000, "5,000,000 cells"),
    ],
    ids=["rows", "old line ends", "bytes", "one line", "columns", "cells"],
)
def test_a_table_past_a_limit_is_refused(read, piece, count, words):
    with pytest.raises(UsageError, match=words):
        read(b"start,end,label\n" + piece * count)


@pytest.mark.parametrize(("limit", "words"), [("MAX_FILES", "label files"), ("MAX_LINES", "rows")])
def test_the_limits_cover_all_the_tables_together(read, monkeypatch, limit, words):
    monkeypatch.setattr(f"hydroseg.service.archive.labels.find_label_files.{limit}", 2)
    with pytest.raises(UsageError, match=f"more than 2 {words}"):
        read({f"{name}.csv": "start,end\n1,2\n" for name in "abc"})


def with_column(name, good, bad, text="boat"):
    rows = ("100.5,160.5", good), ("700,750", bad), ("1230,1320.25", good)
    return f"start,end,label,{name}\n" + "".join(f"{at},{text},{cell}\n" for at, cell in rows)


@pytest.mark.parametrize(
    ("name", "good", "bad", "text"),
    [
        ("confidence", "0.9", "0.1", "boat"),
        ("Certainty", "3", "1", "boat"),
        ("confidence_indicator_label", "sure", "not sure", "boat"),
        ("verified", "yes", "", "boat"),
        ("uncertain", "0", "1", "boat"),
        ("gueltig", "ja", "nein", "boat"),
        ("quality", "good", "bad", "boat"),
        ("Bewertung", "gut", "schlecht", "boat"),
        ("detected", "1", "0", "boat"),
        ("review", "fine", "rejected", "boat"),
        ("actual", "boat", "whale", "boat"),
        ("notes", "loud", "rejected", "boat"),
        ("n_boats", "2", "0", ""),
        ("Channel", "1", "2", "boat"),
        ("Code", "V", "HB", ""),
        ("Prediction/Comments", "u", "n", ""),
        ("whale", "0", "1", ""),
        ("boat", "0.97", "0.02", ""),
        ("motorboat", "0.97", "0.02", ""),
    ],
)
def test_a_column_that_may_matter_is_refused_until_a_flag_settles_it(read, name, good, bad, text):
    table = with_column(name, good, bad, text)
    with pytest.raises(UsageError, match=rf"'{name}' .*--keep .*--ignore-column {name} "):
        read(table)
    assert read(table, keep=[f"{name}={good}"]) == read(table, keep=[f"{name}!={bad}"]) == BOATS
    assert read(table, f"{name.upper()}={good}") == BOATS
    assert len(read(table, ignore=[name])) == len(read(table, ignore=["*"])) == 3


def test_rows_are_kept_by_a_threshold_or_by_any_of_several_values(read):
    table = with_column("score", "80%", "0.3")
    assert read(table, keep=["score>=0.5"]) == BOATS and read.labels.tables[0].left_out == 1
    assert len(read(table, keep=["score=0.8", "score=0.3"])) == 3


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (f"file,clip_start,start,end\n{A},60,1,9\n", {}, "'clip_start' may change what the times"),
        ("UTC,start_s\n2026-03-04 14:30:30,30\n", {}, "'UTC' may change what the times"),
        ("start,tz\n2026-03-04 14:01,Asia/Tokyo\n", {}, "'tz' may change.*--labels-timezone"),
        (f"file,start,start_utc\n{A},9,2026-03-04 14:05\n", {}, "291 s apart.*--column start="),
        ("start,call_end\n1,9\n", {}, "'call_end' may say where the labels end"),
        ("start,end,unit\n1,9,min\n", {}, "'unit' may change what the times"),
        ("start,end,annotator\n1,90,a\n5,80,b\n", {}, "several people.*--keep annotator="),
        ("start,end,label\n1,9,0\n20,30,1\n", {}, "'label' may say .*--boat label=VALUE"),
        ("1\t4\tEngine\t0.9\n7\t9\tEngine\t0.1\n", {}, "'column 4' may say"),
        ("10\t50\t120\tboat\n", {}, "which numbers are the times.*--column start="),
        ("start\tend\n7\t130\t250\n", {}, "give every column a name"),
        ("start,end,Channel\n1,9,1\n20,29,2\n", {"channel": 2}, "not on --channel 2"),
        ("UTC,ChannelBitmap,duration\n2026-03-04 14:01,1,96\n", {}, "'duration' may count samples"),
        (f"file,start,end,offset\n{C},10,100,20\n", {}, "'offset' does not agree with 'start'"),
        (f"file,start_s,end_s,offset_s\n{C},20,110,10\n", {}, "--column offset=offset_s"),
        ("start,end,Megaptera,Orcinus\n1,90,1,0\n", {}, "'Megaptera' may say"),
        ("kind,start_s,alert_id,correct\nalert,5,a,no\n", {}, "'correct' may say"),
        (GRID + '0 9 <exists> 1 "IntervalTier" "a" 0 9 2 0 4 "boat"', {}, "not a whole TextGrid"),
        ("start,end\n1,9\n", {"keep": ["scor>1"]}, "no label table has a column 'scor'"),
        ("start,end\n1,9\n", {"keep": ["end>10"]}, "--keep leaves none"),
        ("start,end\n1,9\n", {"keep": ["end>high"]}, "must be like"),
        ("start,end\n1,9\n", {"column": ["first=start"]}, "must be ROLE=NAME"),
        ({"reef_20260305T000000Z.txt": "1\t9\tboat\n"}, {}, "no sound file has this table's name"),
        ({"20260304T141000Z.txt": "1\t9\tboat\n"}, {}, "no sound file has this table's name"),
        ({"boats.xlsx": b"PK\x03\x04rest"}, {}, "can't read the workbook"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(read, content, flags, message):
    with pytest.raises(UsageError, match=message):
        read(content, **flags)


def test_the_flag_that_a_refusal_names_settles_a_column_of_times(read):
    text = f"file,start,end,offset\n{C},10,100,20\n"
    assert read(text, column=["offset=offset"]) == [(C, 20, 90)]
    assert read(text, ignore=["offset"]) == [(C, 10, 90)]
    text = "UTC,startSample,duration\n2026-03-04 14:01,0,96\n"
    assert read(text, column=["length=duration"]) == [(A, 60, 96)]


def test_a_ship_through_a_whole_file_and_a_skiff_within_it_are_two_boats(read):
    assert len(read(f"file,start,end,label\n{A},0,600,ship\n{A},100,160,skiff\n")) == 2


def test_columns_are_named_by_flags(read):
    text = f"a,b,start,who,was\n100.5,160.5,1,{A[:-4]},boat\n30,120.25,2,{C[:-4]},boat\n"
    assert read(text, column=["start=a", "end=B", "file=who", "label=was"]) == BOATS
    (table,) = read.labels.tables
    assert table.columns == {"a": "start", "b": "end", "who": "file", "was": "label"}
    assert (table.unused, [path.name for path in table.sound_files]) == (["start"], [A, C])
    elan = "default\t\t100.5\t160.5\t60\tboat\ndefault\t\t1230\t1320.25\t90.25\tboat\n"
    assert read(elan, column=["start=3", "end=4", "label=6"]) == BOATS
    assert read("100.5,2,60,boat\n1230,3,90.25,boat\n", column=["start=1", "length=3"]) == BOATS


@pytest.mark.parametrize("name", ["{}_annot_2024-07-01_01.txt", "v2_{}.csv", "{} (1).txt"])
def test_other_digits_in_a_table_s_name_do_not_hide_its_sound_file(read, name):
    assert read({name.format(C[:-4]): "30\t120.25\tboat\n"}) == BOATS[1:]


def test_a_text_grid_may_be_utf_16_and_hold_points(read):
    assert read({"a.TextGrid": OTHER_TOOLS["Praat's long form"].encode("utf-16")}) == BOATS
    assert read(GRID + '0 900 <exists> 1 "TextTier" "boat" 0 900 1 700 ""') == [(B, 100, 0)]


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return {"boats.xlsx": data.getvalue()}


def test_a_workbook_s_dates_times_and_sheets_are_read(read):
    first = [["Boats"], [], ["date", "start", "duration"]]
    first.append([date(2026, 3, 4), time(14, 1, 40, 500_000), timedelta(minutes=1)])
    start = datetime(2026, 3, 4, 14, 30, 30)
    second = [["Start time", "End time"], [start, start + timedelta(seconds=90.25)]]
    book = workbook(about=[["Made on board"]], one=first, two=second)
    with pytest.raises(UsageError, match=r"sheet 'one'.*--keep sheet=VALUE"):
        read(book)
    assert read(book, ignore=["sheet"]) == BOATS
    assert read(book, keep=["sheet=two"]) == BOATS[1:]
    by_file = {A[:-4]: [[100.5, 160.5]], C[:-4]: [["start", "end"], [30, 120.25]]}
    assert read(workbook(**by_file)) == BOATS
    assert read(workbook(log=[["start", "end"], [100.5, 160.5], [1230, 1320.25]])) == BOATS
    with pytest.raises(UsageError, match="formula in B2 has no stored value"):
        read(workbook(log=[["start", "end"], [1, "=A2+9"]]))


@pytest.mark.parametrize(
    ("content", "count", "words"),
    [
        (b" ", 60_000_000, "50,000,000 bytes when unpacked"),
        (b"<c/>", 6_000_000, "5,000,000 cells"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>', 1, "XML entities"),
    ],
)
def test_a_small_workbook_that_unpacks_past_a_limit_is_refused(read, content, count, words):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        packed.writestr("xl/worksheets/sheet1.xml", content * count)
    with pytest.raises(UsageError, match=words):
        read({"boats.xlsx": data.getvalue()})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("start,end\n1,3\n8,11\n20,24\n", "as calls do"),
        ("1\t90\tHB\n", "No label says boat"),
        ("1\t90\tboat\n100\t150\twhale\n200\t270\t\n", "have no text"),
        ("start,end\n900,1000\n5000,6000\n7000,9000\n", "past the end of the audio"),
    ],
)
def test_labels_that_look_wrong_are_doubted(read, content, words):
    read(content)
    assert [words in doubt.text for doubt in read.labels.doubts] == [True]


def test_a_real_raven_table_of_whale_calls_finds_its_file_and_is_not_taken_for_boats():
    folder = reference("audio/long")
    (table,) = folder.glob("*.txt")
    axis = TimeAxis(Catalogue(sorted(folder.glob("*.wav")), 1, TimeOptions(UTC)))
    with pytest.raises(UsageError, match=r"133000.wav\): the column 'Prediction/Comments'"):
        load_labels([table], axis, [], UTC)
    labels = load_labels([table], axis, [], UTC, LabelOptions.from_flags([], ["*"], [], 1))
    assert [path.stem[-6:] for path in labels.tables[0].sound_files] == ["133000"]
    assert (len(labels.boats), len(labels.unlabelled)) == (39, 3)
    assert [doubt.is_grave for doubt in labels.doubts] == [True]
