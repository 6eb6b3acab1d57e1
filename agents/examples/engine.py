"""Two ways to bring your own device to the market. Power is in kW, and positive when fed in."""


class Engine:
    """Bounds and a cost curve: running at P costs a/2·P² + b·P an hour."""

    def __init__(self, rated_kw=8.0):
        self.rated_kw = rated_kw

    def bounds(self, slot):
        return 0.0, self.rated_kw

    def cost(self, slot):
        return 0.01, 0.05

    def cleared(self, slot, power_kw, price):
        print(f"{slot.start:%H:%M}: run at {power_kw:.2f} kW", flush=True)


class Boiler:
    """Its own answer to a price: heat at full power while that is cheaper than gas."""

    def bounds(self, slot):
        return -3.0, 0.0

    def respond(self, slot, price):
        return -3.0 if price < 0.25 else 0.0
