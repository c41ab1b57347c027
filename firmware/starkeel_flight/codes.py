"""The named numbers in packets. The host finds a number's name here, by its prefix."""

# Ack.code
ACK_ACCEPTED = 0
ACK_UNKNOWN_PACKET = 1
ACK_INVALID = 2  # the wrong length, or a field out of range
ACK_NOT_READY = 3  # what it needs has not been uploaded, or the mode forbids it
ACK_OUT_OF_ORDER = 4
ACK_BUSY = 5  # ask again: a slice of the work was done
ACK_STORAGE_FAILED = 6

# Sense.present, bits
HAS_GYRO = 1
HAS_TRACKER = 2
HAS_WHEELS = 4

# Telemetry.mode
MODE_STANDBY = 0  # waiting for the filter's settings
MODE_OBSERVE = 1  # estimating, with the wheels left alone
MODE_DETUMBLE = 2
MODE_MANOEUVRE = 3
MODE_HOLD = 4
MODE_SAFE = 5  # the rate is unknown, so no torque is commanded

# Telemetry.events, bits
EVENT_TRACKER_USED = 0x0001
EVENT_ACQUIRED = 0x0002  # the attitude was taken straight from the tracker
EVENT_TRACKER_GATED = 0x0004
EVENT_TRACKER_INVALID = 0x0008
EVENT_TRACKER_STUCK = 0x0010
EVENT_MOUNT_TURNED = 0x0020
EVENT_GYRO_MISSING = 0x0040
EVENT_GYRO_INVALID = 0x0080
EVENT_GYRO_SATURATED = 0x0100
EVENT_GYRO_STUCK = 0x0200
EVENT_BIAS_STEP = 0x0400
EVENT_TORQUE_LIMITED = 0x0800
EVENT_WHEEL_SATURATED = 0x1000
EVENT_NO_SAMPLES = 0x2000

# Observation.kind
KIND_POSITION = 0
KIND_VELOCITY = 1
KIND_RANGE = 2
KIND_RANGE_RATE = 3
KIND_STAR_ANGLE = 4
KIND_PSEUDORANGE = 5  # an epoch of these is stored as one position
STORED_KINDS = 5

# FitReport.status
FIT_NONE = 0
FIT_RUNNING = 1
FIT_CONVERGED = 2
FIT_TOO_SHORT = 3
FIT_NO_GUESS = 4
FIT_UNOBSERVABLE = 5
FIT_DIVERGED = 6
FIT_POOR = 7
FIT_MANOEUVRE = 8

# What Core.exchange returns, in place of a length, when it needs the executive.
WANTS_HEALTH = -1
WANTS_STOP = -2
WANTS_SAVE = -3
