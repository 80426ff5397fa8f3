# The public names, for `lazy_loader` and for type checkers. Each is promised for ever.

from .api.replay import replay as replay
from .contracts.digitiser import Digitiser as Digitiser
from .contracts.doubts import Doubt as Doubt
from .contracts.doubts import warn as warn
from .contracts.errors import InputError as InputError
from .contracts.errors import PluginError as PluginError
from .contracts.forward import Fidelity as Fidelity
from .contracts.forward import ForwardModel as ForwardModel
from .contracts.frames import Driver as Driver
from .contracts.frames import Frame as Frame
from .contracts.fusion import Fusion as Fusion
from .contracts.fusion import Imager as Imager
from .contracts.fusion import Measurement as Measurement
from .contracts.fusion import Patch as Patch
from .contracts.fusion import Stretch as Stretch
from .contracts.hooks import hookimpl as hookimpl
from .contracts.indication import Indication as Indication
from .contracts.indication import Structure as Structure
from .contracts.pose import PosedModel as PosedModel
from .contracts.pose import PoseTerm as PoseTerm
from .contracts.problem import Problem as Problem
from .contracts.problem import Recovery as Recovery
from .contracts.shapes import Void as Void
from .contracts.sizing import Finding as Finding
from .contracts.sizing import Sizer as Sizer
from .contracts.sizing import Sizing as Sizing
from .contracts.sizing import SizingProblem as SizingProblem
from .contracts.surface import Axis as Axis
from .contracts.surface import Region as Region
from .contracts.surface import Surface as Surface
from .formats.defects import read_defects as read_defects
from .formats.scans.scan import read_scan as read_scan
from .inspection import Inspection as Inspection
from .inspection import open_map as open_map
from .profiles.profile import Profile as Profile
from .profiles.profile import load_profile as load_profile
from .registry.algorithms import recover as recover
from .waveforms.digitisers import open_digitiser as open_digitiser
from .waveforms.lockin import Demodulation as Demodulation
from .waveforms.lockin import lock_in as lock_in
from .waveforms.multitone import multitone as multitone

__version__: str
