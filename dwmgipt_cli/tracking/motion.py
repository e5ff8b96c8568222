"""A constant-velocity Kalman filter in the plane. A position or velocity is x + iy."""


class Motion:
    """Both axes have the same noise, so one 2×2 covariance serves them."""

    __slots__ = ("covariance", "position", "position_variance", "velocity", "velocity_variance")

    def __init__(self, position: complex, variance: float, velocity_variance: float) -> None:
        self.position, self.velocity = position, 0j
        self.position_variance, self.covariance, self.velocity_variance = variance, 0.0, velocity_variance

    def predict(self, acceleration_variance: float) -> None:
        """Go on by one frame."""
        self.position += self.velocity
        self.position_variance += 2 * self.covariance + self.velocity_variance + acceleration_variance / 4
        self.covariance += self.velocity_variance + acceleration_variance / 2
        self.velocity_variance += acceleration_variance

    def update(self, measured: complex, variance: float) -> None:
        spread, surprise = self.position_variance + variance, measured - self.position
        position_gain, velocity_gain = self.position_variance / spread, self.covariance / spread
        self.position += position_gain * surprise
        self.velocity += velocity_gain * surprise
        self.velocity_variance -= velocity_gain * self.covariance
        self.position_variance *= 1 - position_gain
        self.covariance *= 1 - position_gain

    def jump(self, measured: complex, variance: float) -> None:
        """Go to an unforeseen place. A jolt and a turn look alike, so doubt the velocity."""
        self.velocity_variance += abs(measured - self.position) ** 2 / 4
        self.position, self.position_variance, self.covariance = measured, variance, 0.0
