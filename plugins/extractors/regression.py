class Regression:
    stage = 2

    def extract(self, context):
        return ()
