from coopmac import Powers, TimeShare


class Turns:
    name = "turns"

    def __init__(self, scenario):
        self.power = scenario.power

    def allocate(self, snr):
        return TimeShare((0.5, 0.5), (Powers(p10=2 * self.power[0]), Powers(p20=2 * self.power[1])))
