class Families:
    stage = 2

    def extract(self, context):
        return ()
