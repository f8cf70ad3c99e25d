from math import atan as atan
from math import atanh as atanh
from math import copysign as copysign
from math import cos as cos
from math import erfc as erfc
from math import exp as exp
from math import expm1 as expm1
from math import fabs as fabs
from math import fmod as fmod
from math import hypot as hypot
from math import isfinite as isfinite
from math import isinf as isinf
from math import isnan as isnan
from math import lgamma as lgamma
from math import log as log
from math import log1p as log1p
from math import pow as pow
from math import sin as sin
from math import sqrt as sqrt
from math import tanh as tanh

INFINITY: float
M_PI: float
NAN: float

def ceil(x: float) -> float: ...
def floor(x: float) -> float: ...
def fmax(x: float, y: float) -> float: ...
def fmin(x: float, y: float) -> float: ...
def rint(x: float) -> float: ...
