<?xml version="1.0"?>
<!-- A room is dark if its fuse blows, or if both lamps fail, perhaps by a common cause. -->
<opsa-mef>
  <define-fault-tree name="lighting">
    <define-gate name="dark">
      <or>
        <basic-event name="fuse"/>
        <and>
          <basic-event name="left"/>
          <basic-event name="right"/>
        </and>
      </or>
    </define-gate>
    <define-CCF-group name="lamps" model="beta-factor">
      <members>
        <basic-event name="left"/>
        <basic-event name="right"/>
      </members>
      <distribution>
        <exponential>
          <parameter name="burn-out"/>
          <system-mission-time/>
        </exponential>
      </distribution>
      <factor level="2"><float value="0.05"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-parameter name="burn-out"><float value="1e-4"/></define-parameter>
    <define-basic-event name="fuse"><float value="1e-5"/></define-basic-event>
  </model-data>
</opsa-mef>
