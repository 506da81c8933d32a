class InnerConstants:
    stage = 2

    def extract(self, context):
        return ()
