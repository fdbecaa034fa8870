<?xml version="1.0" encoding="UTF-8"?>
<!-- yawline's settings for Orbbec's library. A file of this name in the working folder is used in its place. -->
<Config>
    <Log>
        <!-- 5 is off. -->
        <FileLogLevel>5</FileLogLevel>
    </Log>
    <Device>
        <!-- Set this to true for a Femto Mega on Ethernet. Every Mega on the network then counts as attached. -->
        <EnumerateNetDevice>false</EnumerateNetDevice>
    </Device>
</Config>
