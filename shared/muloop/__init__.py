"""What every muloop process needs: messages, bus, service runtime, profiles and recordings."""

__version__ = "0.1.0"
