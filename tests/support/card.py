"""A sound card that real PortAudio captures from: the monitor of a private PulseAudio null sink."""

import ctypes.util
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import soundfile

from .waiting import until

NAME = "seacard"


class VirtualCard:
    def __init__(self, rate=24_000, channels=1):
        self.rate, self.channels = rate, channels

    def __enter__(self):
        self.folder = folder = Path(tempfile.mkdtemp(prefix="card"))  # socket paths must be short
        self.server, self._players = None, []
        address = f"unix:{folder}/socket"
        (folder / "client").write_text(
            f"autospawn=no\nenable-shm=no\ncookie-file={folder}/cookie\n"
        )
        # PortAudio 19.6 aborts unless ALSA has a "default".
        (folder / "alsa").write_text(
            f'pcm.{NAME} {{\n type pulse\n server "{address}"\n device "sea.monitor"\n}}\n'
            f"pcm.default {NAME}\n"
        )
        self.env = {
            "ALSA_CONFIG_PATH": str(folder / "alsa"),
            "PULSE_CLIENTCONFIG": str(folder / "client"),
            "PULSE_SERVER": address,
        }
        try:
            self.plug_in()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.unplug()
        shutil.rmtree(self.folder)

    @staticmethod
    def unavailable():
        """Why there can be no card, if that is so."""
        plugin = any(Path("/usr/lib").glob("*/alsa-lib/libasound_module_pcm_pulse.so"))
        tools = all(shutil.which(name) for name in ("pulseaudio", "pactl", "paplay"))
        if not (plugin and tools and ctypes.util.find_library("portaudio")):
            return "needs libportaudio2, pulseaudio, pulseaudio-utils and libasound2-plugins"
        return None

    def plug_in(self):
        folder = str(self.folder)
        Path(folder, "socket").unlink(missing_ok=True)
        modules = [
            f"module-null-sink sink_name=sea format=s16le rate={self.rate} norewinds=1 "
            f"channels={self.channels}",
            f"module-native-protocol-unix socket={folder}/socket auth-cookie={folder}/cookie",
        ]
        options = [
            "-n",
            "--exit-idle-time=-1",
            "--use-pid-file=no",
            "--disable-shm",
            "--realtime=no",
        ]
        homes = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), folder)
        self.server = subprocess.Popen(
            ["pulseaudio", *options, *(f"--load={module}" for module in modules)],
            env=os.environ | homes,
            stderr=subprocess.DEVNULL,
        )
        until(
            lambda: (
                subprocess.run(
                    ["pactl", "info"], env=os.environ | self.env, capture_output=True
                ).returncode
                == 0
            )
        )

    def unplug(self):
        for process in filter(None, [self.server, *self._players]):
            process.kill()
            process.wait()
        self.server, self._players = None, []

    def play(self, samples):
        """Start playing audio of the card's format in real time. Returns the player's process."""
        path = self.folder / f"{len(self._players)}.wav"
        soundfile.write(path, samples, self.rate, "PCM_16")
        command = ["paplay", "--device=sea", "--latency-msec=2000", str(path)]
        self._players.append(
            subprocess.Popen(command, env=os.environ | self.env, stderr=subprocess.DEVNULL)
        )
        return self._players[-1]
