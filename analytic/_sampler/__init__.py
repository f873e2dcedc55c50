"""The event-by-event sampler, which shares no formula with the exact routes."""
